import type { HeapObserver, PagedHeap } from '../../heap/paged-heap.ts';
import type { Reservation } from '../../heap/reservations.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { BlockTable } from './block-table.ts';
import type { HeapView } from './heap-view.ts';
import type { Snapshot } from './snapshot.ts';

/** What the peak reads from an engine. */
interface Present {
  heap: PagedHeap;
  blocks: BlockTable;
  allocator: { header: number };
  usableSize(slot: number): number;
  snapshot(): Snapshot;
}

/**
 * The first call at which live bytes are highest. A growing program reaches a new peak with almost
 * every call, so nothing is copied then. The snapshot waits until the heap is about to leave the
 * peak, and the heap's contents are rebuilt at the end from what has changed since.
 */
export class Peak implements HeapObserver {
  liveBytes = 0;
  /** How many calls had been replayed at the peak; 0 until one has succeeded. */
  private ops = 0;
  /** Undefined while the heap is still as it was at the peak. */
  private taken: Snapshot | undefined = undefined;
  private reservations: readonly Reservation[] = [];
  /** The blocks of the peak that have been freed or resized. */
  private readonly savedBlocks = new BlockTable();
  private keepsView = true;
  /** Where a mapped range began or ended at the peak but does not now, or the other way round. */
  private readonly flippedEdges = new Set<number>();

  constructor(private readonly engine: Present) {
    engine.heap.observers.push(this);
  }

  /** For a replay that will not ask for the `view`. */
  skipView(): void {
    this.keepsView = false;
  }

  changed(start: number, end: number): void {
    if (!this.keepsView) return;
    flip(this.flippedEdges, start);
    flip(this.flippedEdges, end);
  }

  afterAllocation(liveBytes: number, ops: number): void {
    if (liveBytes <= this.liveBytes && this.ops > 0) return;
    this.liveBytes = liveBytes;
    this.ops = ops;
    this.taken = undefined;
    this.savedBlocks.length = 0;
    if (this.flippedEdges.size > 0) this.flippedEdges.clear();
  }

  /** Takes the snapshot, if it is still due. Call it before anything that may not be a new peak. */
  beforeLeaving(): void {
    if (this.isNow()) this.snapshot();
  }

  /** A call that fails straight after the peak changes only the steps, so those are put back. */
  afterFailure(searchStepsBefore: number): void {
    if (this.isNow()) this.snapshot().searchSteps = searchStepsBefore;
  }

  /** Whether a live block is as it was at the peak, and so must be kept before it changes. */
  has(slot: number): boolean {
    return this.keepsView && this.engine.blocks.born(slot) <= this.ops;
  }

  /** Saves a block of the peak whose row is about to change. */
  keep(slot: number, usable = this.engine.usableSize(slot)): void {
    this.savedBlocks.setUsable(this.savedBlocks.append(this.engine.blocks, slot), usable);
  }

  keepAll(): void {
    const { blocks } = this.engine;
    for (let slot = 0; slot < blocks.length; slot++)
      if (blocks.address(slot) !== 0 && this.has(slot)) this.keep(slot);
  }

  snapshot(): Snapshot {
    if (!this.taken) this.reservations = this.engine.heap.reservations.all();
    return (this.taken ??= this.engine.snapshot());
  }

  /** The heap as it was at the peak. Ask once, after the last call. */
  view(): HeapView {
    this.keepAll();
    return {
      mapped: this.mapped(),
      reservations: this.reservations,
      blocks: this.savedBlocks,
      header: this.engine.allocator.header,
    };
  }

  private isNow(): boolean {
    return this.taken === undefined && this.ops > 0;
  }

  private mapped(): Extent[] {
    const edges = new Set(this.flippedEdges);
    for (const { address, size } of this.engine.heap.extents())
      for (const edge of [address, address + size]) flip(edges, edge);
    const sorted = Float64Array.from(edges).toSorted();
    return Array.from({ length: sorted.length / 2 }, (_, index) => ({
      address: sorted[2 * index],
      size: sorted[2 * index + 1] - sorted[2 * index],
    }));
  }
}

function flip(edges: Set<number>, edge: number): void {
  if (!edges.delete(edge)) edges.add(edge);
}

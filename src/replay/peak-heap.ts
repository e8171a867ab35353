import type { HeapObserver } from '../heap/paged-heap.ts';
import type { Extent } from '../heap/range-set.ts';
import { BlockTable } from './block-table.ts';

/**
 * Remembers the heap as it was at the peak, without copying it at every new one: it keeps only
 * what has changed since.
 */
export class PeakHeap implements HeapObserver {
  /** How many calls had been replayed at the peak. */
  ops = 0;
  /** The blocks of the peak that have been freed or resized. */
  readonly departed = new BlockTable();
  /** Where a mapped range began or ended at the peak but does not now, or the other way round. */
  private readonly flippedEdges = new Set<number>();

  changed(start: number, end: number): void {
    flip(this.flippedEdges, start);
    flip(this.flippedEdges, end);
  }

  /** The present is the new peak. */
  moveTo(ops: number): void {
    this.ops = ops;
    this.departed.length = 0;
    if (this.flippedEdges.size > 0) this.flippedEdges.clear();
  }

  keep(blocks: BlockTable, slot: number, usable: number): void {
    this.departed.setUsable(this.departed.append(blocks, slot), usable);
  }

  /** What was mapped at the peak, given what is now. */
  mapped(now: readonly Extent[]): Extent[] {
    const edges = new Set(this.flippedEdges);
    for (const { address, size } of now)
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

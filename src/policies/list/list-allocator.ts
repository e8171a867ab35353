import { alignUp } from '../../base/sizes.ts';
import type { Heap } from '../../heap/heap.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { LargeBlocks } from '../parts/large-blocks.ts';
import { alignmentGap, moveBlock } from '../parts/moves.ts';
import type { Allocator, AllocatorMetrics, DebugLog, Demand, Services } from '../policy.ts';
import type { FreeList } from './free-list.ts';
import type { Growth } from './growth.ts';
import { type Layout, roomFor } from './layout.ts';

export interface ListParts {
  layout: Layout;
  list: FreeList;
  growth: Growth;
  /** A longer span gets a mapping of its own. */
  longestSmallSpan: number;
  /** Whether a free gives memory back when it can. */
  trims: boolean;
}

/** The textbook allocator: search the free list, grow if nothing fits, split off the rest. */
export class ListAllocator implements Allocator {
  readonly header: number;
  readonly alignment: number;
  readonly locks: readonly string[] | undefined;

  readonly leastSpan: number;
  readonly leastLeftover: number;
  private readonly longestSmallSpan: number;
  private readonly trims: boolean;
  private readonly list: FreeList;
  private readonly growth: Growth;
  private readonly large: LargeBlocks;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly keep: (span: number) => void;
  private usedBlocks = 0;
  private usedBytes = 0;

  constructor(context: Services, parts: ListParts) {
    this.header = parts.layout.header;
    this.alignment = parts.layout.alignment;
    this.leastSpan = parts.layout.leastSpan;
    this.leastLeftover = parts.layout.leastLeftover;
    this.longestSmallSpan = parts.longestSmallSpan;
    this.trims = parts.trims;
    this.list = parts.list;
    this.growth = parts.growth;
    this.locks = parts.growth.locks;
    this.large = new LargeBlocks(context, this.header);
    this.heap = context.heap;
    this.log = context.log;
    this.keep = context.keep;
  }

  malloc(size: number): number {
    const { list } = this;
    const wanted = this.spanFor(size);
    if (wanted > this.longestSmallSpan) return this.large.malloc(size);

    this.growth.enterList();
    if (list.find(wanted)) {
      const span = this.split(list.span, wanted);
      list.take(span);
      return this.handOut(list.address, span);
    }
    const fresh = this.growth.grow(wanted);
    return fresh ? this.handOutFront(fresh.address, fresh.size, wanted) : 0;
  }

  /** A small block's header holds its span. */
  free(address: number, _size: number, _thread: number, span?: number): void {
    const { list } = this;
    if (span === undefined) return this.large.free(address);

    this.usedBlocks--;
    this.usedBytes -= span;
    this.growth.enterList();
    list.insert(address - this.header, span);
    if (this.trims) this.growth.trim(list.address, list.span);
    this.log?.freed(span - this.header);
  }

  realloc(address: number, size: number, newSize: number, thread: number, span?: number): number {
    if (this.usableSize(address, size, span) >= newSize) return address;
    return moveBlock(this, address, size, newSize, thread, span);
  }

  /** Finds room for the worst case, then frees what lies before and after the aligned block. */
  memalign(alignment: number, size: number): number {
    if (alignment <= this.alignment) return this.malloc(size);
    const { list } = this;
    const wanted = this.spanFor(size);
    const room = roomFor(wanted, alignment, this);
    if (room > this.longestSmallSpan) return this.large.malloc(size, alignment);

    this.growth.enterList();
    const block = list.find(room) ? this.takeFound() : this.growth.grow(room);
    if (!block) return 0;
    const gap = alignmentGap(block.address + this.header, alignment, this.leastLeftover);
    if (gap > 0) {
      this.log?.split(gap - this.header, block.size - gap - this.header);
      list.insert(block.address, gap);
    }
    return this.handOutFront(block.address + gap, block.size - gap, wanted);
  }

  usableSize(address: number, _size: number, span?: number): number {
    return span === undefined ? this.large.usableSize(address) : span - this.header;
  }

  metrics(): AllocatorMetrics {
    const headers = this.usedBlocks * this.header;
    return {
      payloadBytes: this.usedBytes - headers + this.large.payloadBytes,
      metadataBytes: headers + this.large.metadataBytes + this.growth.metadataBytes,
      freeBytes: this.list.bytes,
      freeLength: this.list.length,
      largestFreeBytes: this.list.largest,
    };
  }

  freeBlocks(): Iterable<Extent> {
    return this.list;
  }

  demandOf(size: number, alignment: number): Demand {
    const span = roomFor(this.spanFor(size), alignment, this);
    // The list is never searched for a large block.
    return span > this.longestSmallSpan ? { span, isMetBy: () => false } : { span };
  }

  private spanFor(size: number): number {
    const span = Math.max(size + this.header, this.leastSpan);
    return this.alignment === 1 ? span : alignUp(span, this.alignment);
  }

  /** How much of a block the caller gets: all of it, if the rest is too small to be a block. */
  private split(available: number, wanted: number): number {
    if (available - wanted < this.leastLeftover) return available;
    this.log?.split(wanted - this.header, available - wanted - this.header);
    return wanted;
  }

  private takeFound(): Extent {
    const { address, span } = this.list;
    this.list.take(span);
    return { address, size: span };
  }

  /** Hands out the front of a block that is not on the list, and puts the rest there. */
  private handOutFront(address: number, available: number, wanted: number): number {
    const span = this.split(available, wanted);
    if (span < available) {
      this.heap.touch(address + span, this.header);
      this.list.insert(address + span, available - span);
    }
    return this.handOut(address, span);
  }

  private handOut(address: number, span: number): number {
    this.log?.found(span - this.header);
    this.keep(span);
    this.usedBlocks++;
    this.usedBytes += span;
    return address + this.header;
  }
}

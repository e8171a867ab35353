import { alignDown, alignUp } from '../../base/sizes.ts';
import type { Heap } from '../../heap/heap.ts';
import { NumberMap } from '../../indexes/number-map.ts';
import type { Extent } from '../../indexes/range-set.ts';
import type { DebugLog, Services, Work } from '../policy.ts';
import type { FreeList } from './free-list.ts';
import type { Layout } from './layout.ts';

/** Where a list allocator gets memory when nothing fits, and how it gives memory back. */
export abstract class Growth {
  /** Bytes that belong to no block. */
  metadataBytes = 0;
  readonly locks: readonly string[] | undefined = undefined;
  protected readonly heap: Heap;
  protected readonly log: DebugLog | undefined;
  protected readonly work: Work;

  constructor(
    context: Services,
    protected readonly layout: Layout,
    protected readonly list: FreeList,
  ) {
    this.heap = context.heap;
    this.log = context.log;
    this.work = context.work;
  }

  /** Called before the list is searched or changed. */
  enterList(): void {}

  /** A new block of at least `span`, not on the list. */
  abstract grow(span: number): Extent | undefined;

  /** Gives back what it can of a block on the list. */
  abstract trim(address: number, span: number): void;

  protected unmap(address: number, bytes: number): void {
    this.log?.unmappedRegion(bytes);
    this.heap.munmap(address, bytes);
  }
}

/** One page at a time. Pages may touch, so a free block can reach across several. */
export class PageGrowth extends Growth {
  grow(span: number): Extent | undefined {
    this.log?.notFound(span - this.layout.header, 'mmap');
    const size = this.heap.pageSize;
    const address = this.heap.mmap(size);
    return address === 0 ? undefined : { address, size };
  }

  trim(address: number, span: number): void {
    const { pageSize } = this.heap;
    const end = address + span;
    // What stays on either side must still be a block.
    const least = this.layout.leastLeftover;
    let from = alignUp(address, pageSize);
    let to = alignDown(end, pageSize);
    if (from > address) from = alignUp(address + least, pageSize);
    if (to < end) to = alignDown(end - least, pageSize);
    if (from >= to) return;
    this.list.remove(address);
    if (from > address) this.list.restore(address, from - address);
    if (to < end) this.list.restore(to, end - to);
    this.unmap(from, to - from);
  }
}

/** Moves the break by exactly the span. */
export class BreakGrowth extends Growth {
  grow(span: number): Extent | undefined {
    this.log?.notFound(span - this.layout.header, 'sbrk');
    const address = this.heap.sbrk(span);
    return address === 0 ? undefined : { address, size: span };
  }

  trim(address: number, span: number): void {
    if (address + span !== this.heap.brk) return;
    this.list.remove(address);
    this.heap.sbrk(-span);
  }
}

const FREE_LIST_LOCK = 0;
const REGION_LIST_LOCK = 1;
const MAPPING_LOCK = 2;
const REGION_HEADER = 16;

/** Maps a region big enough for the span. Its header keeps blocks from merging across regions. */
export class RegionGrowth extends Growth {
  override readonly locks = ['free list', 'region list', 'mapping'];
  private readonly regionHeader = alignUp(REGION_HEADER, this.layout.alignment);
  /** The span of each region's one block when it is empty, by that block's address. */
  private readonly emptySpans = new NumberMap();

  override enterList(): void {
    this.work.lock(FREE_LIST_LOCK);
  }

  grow(span: number): Extent | undefined {
    this.log?.notFound(span - this.layout.header, 'mmap');
    const bytes = alignUp(span + this.regionHeader, this.heap.pageSize);
    this.work.lock(MAPPING_LOCK);
    const region = this.heap.mmap(bytes);
    if (region === 0) return undefined;
    this.work.lock(REGION_LIST_LOCK);
    const block = { address: region + this.regionHeader, size: bytes - this.regionHeader };
    this.emptySpans.set(block.address, block.size);
    this.metadataBytes += this.regionHeader;
    this.enterList();
    return block;
  }

  trim(address: number, span: number): void {
    if (this.emptySpans.get(address) !== span) return;
    this.list.remove(address);
    this.work.lock(REGION_LIST_LOCK);
    this.emptySpans.take(address);
    this.metadataBytes -= this.regionHeader;
    this.unmap(address - this.regionHeader, span + this.regionHeader);
  }
}

/** A fixed heap, which is on the list from the start but for `markerBytes` at its end. */
export class FixedHeap extends Growth {
  constructor(
    context: Services,
    layout: Layout,
    list: FreeList,
    { address, size }: Extent,
    markerBytes: number,
  ) {
    super(context, layout, list);
    const span = alignDown(size - markerBytes, layout.alignment);
    if (span >= layout.leastSpan) list.restore(address, span);
    this.metadataBytes = size - list.bytes;
  }

  grow(): undefined {
    return undefined;
  }

  trim(): void {}
}

/** One page, mapped at first use, and never more. */
export class NoGrowth extends Growth {
  private isMapped = false;

  override enterList(): void {
    if (this.isMapped) return;
    const page = this.heap.mmap(this.heap.pageSize);
    this.isMapped = page !== 0;
    if (this.isMapped) this.list.restore(page, this.heap.pageSize);
  }

  grow(): undefined {
    return undefined;
  }

  trim(address: number, span: number): void {
    if (span < this.heap.pageSize) return;
    this.list.remove(address);
    this.unmap(address, span);
    this.isMapped = false;
  }
}

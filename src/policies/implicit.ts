// An implicit list: there is no free list, so a search visits every block, used ones too.

import { alignDown, alignUp } from '../base/sizes.ts';
import type { Heap } from '../heap/heap.ts';
import { BlockIndex } from '../indexes/block-index.ts';
import type { Extent } from '../indexes/range-set.ts';
import {
  type Layout,
  layoutOf,
  type LayoutParameters,
  layoutParameters,
  roomFor,
} from './list/layout.ts';
import { alignmentGap, moveBlock } from './parts/moves.ts';
import {
  type Allocator,
  type AllocatorMetrics,
  type DebugLog,
  definePolicy,
  type Demand,
  type PolicyContext,
  type Work,
} from './policy.ts';

export const implicit = definePolicy({
  name: 'implicit',
  summary: 'First fit over all blocks, used ones too; realloc in place',
  source:
    "Stanford CS107; Bryant and O'Hallaron, Computer Systems: A Programmer's Perspective (CS:APP), section 9.9",
  parameters: layoutParameters(32, 32, 8),
  create: (context) => new ImplicitList(context),
});

/** A used block's size in the index, so that no search stops at it. */
const USED = 0;

class ImplicitList implements Allocator {
  readonly header: number;
  readonly alignment: number;
  private readonly layout: Layout;
  private readonly isFixed: boolean;
  private readonly coalesces: boolean;
  private readonly trims: boolean;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly work: Work;
  /** Every block by address, with its span as the value. */
  private readonly blocks = new BlockIndex();
  private usedCount = 0;
  private usedBytes = 0;
  private heapBytes = 0;
  /** The end of a fixed heap that is too short for a block. */
  private oddBytes = 0;

  constructor({ heap, log, work, parameters }: PolicyContext<LayoutParameters>) {
    const layout = layoutOf(parameters, heap.pageSize);
    this.header = layout.header;
    this.alignment = layout.alignment;
    this.layout = layout;
    const fixed = heap.takeFixedHeap();
    this.isFixed = fixed !== undefined;
    if (fixed) this.addWhole(fixed);
    this.coalesces = parameters.coalesce;
    this.trims = parameters.trim && !fixed;
    this.heap = heap;
    this.log = log;
    this.work = work;
  }

  malloc(size: number): number {
    const wanted = this.spanFor(size);
    return this.claim(wanted) ? this.handOut(wanted) : 0;
  }

  free(address: number): void {
    const span = this.release(address - this.header);
    this.usedCount--;
    if (this.trims) this.lowerBreak();
    this.log?.freed(span - this.header);
  }

  realloc(address: number, size: number, newSize: number, thread: number): number {
    const { blocks } = this;
    const wanted = this.spanFor(newSize);
    blocks.seek(address - this.header);
    const { key: start, value: span } = blocks;
    if (span >= wanted) return this.handOut(wanted);

    const isLast = blocks.nextKey === Infinity;
    const successor = blocks.nextSize;
    if (span + successor >= wanted) {
      this.logMerge(span, successor);
      blocks.next();
      blocks.remove();
      blocks.seek(start);
      this.extend(successor);
    } else if (isLast && this.growBreak(wanted - span, wanted) !== 0) {
      this.extend(wanted - span);
    } else {
      return moveBlock(this, address, size, newSize, thread, undefined);
    }
    return this.handOut(wanted);
  }

  memalign(alignment: number, size: number): number {
    if (alignment <= this.alignment) return this.malloc(size);
    const { blocks } = this;
    const wanted = this.spanFor(size);
    if (!this.claim(roomFor(wanted, alignment, this.layout))) return 0;
    const { key: start } = blocks;
    const gap = alignmentGap(start + this.header, alignment, this.layout.leastLeftover);
    if (gap > 0) {
      this.split(gap);
      this.release(start);
      blocks.seek(start + gap);
    }
    return this.handOut(wanted);
  }

  usableSize(address: number): number {
    this.blocks.seek(address - this.header);
    return this.blocks.value - this.header;
  }

  metrics(): AllocatorMetrics {
    const headers = this.usedCount * this.header;
    return {
      payloadBytes: this.usedBytes - headers,
      metadataBytes: headers + this.oddBytes,
      freeBytes: this.heapBytes - this.usedBytes,
      freeLength: this.blocks.count - this.usedCount,
      largestFreeBytes: this.blocks.largest,
      listLength: this.blocks.count,
    };
  }

  *freeBlocks(): Generator<Extent> {
    for (const { key, size } of this.blocks.entries())
      if (size !== USED) yield { address: key, size };
  }

  demandOf(size: number, alignment: number): Demand {
    return { span: roomFor(this.spanFor(size), alignment, this.layout) };
  }

  private addWhole({ address, size }: Extent): void {
    const span = alignDown(size, this.alignment);
    this.heapBytes = span < this.layout.leastSpan ? 0 : span;
    this.oddBytes = size - this.heapBytes;
    if (this.heapBytes === 0) return;
    this.blocks.seek(address);
    this.blocks.insertAfter(address, span, span);
  }

  private spanFor(size: number): number {
    return this.header + alignUp(size, this.alignment);
  }

  /** Finds or makes a block of at least `span`, marks it used, and leaves the cursor on it. */
  private claim(span: number): boolean {
    const { blocks } = this;
    if (blocks.firstFit(span)) {
      this.work.searchSteps += blocks.rank;
      blocks.update(blocks.key, USED, blocks.value);
    } else {
      this.work.searchSteps += blocks.count;
      const start = this.growBreak(span, span);
      if (start === 0) return false;
      blocks.seek(start);
      blocks.insertAfter(start, USED, span);
    }
    this.usedCount++;
    this.usedBytes += blocks.value;
    return true;
  }

  /** Cuts the used block at the cursor down to `wanted`, if the rest makes a block. */
  private handOut(wanted: number): number {
    const { key: start, value: span } = this.blocks;
    const splits = span - wanted >= this.layout.leastLeftover;
    if (splits) {
      this.split(wanted);
      this.usedBytes -= span - wanted;
      this.markFree(start + wanted, span - wanted);
    }
    this.log?.found((splits ? wanted : span) - this.header);
    return start + this.header;
  }

  private split(front: number): void {
    const { key: start, value: span } = this.blocks;
    this.log?.split(front - this.header, span - front - this.header);
    this.heap.touch(start + front, this.header);
    this.blocks.update(start, USED, front);
    this.blocks.insertAfter(start + front, USED, span - front);
  }

  private extend(bytes: number): void {
    this.blocks.update(this.blocks.key, USED, this.blocks.value + bytes);
    this.usedBytes += bytes;
  }

  /** Frees a block, and merges it with the one before, then the one after. Returns its own span. */
  private release(start: number): number {
    const { blocks } = this;
    blocks.seek(start - 1);
    const { key: lowerStart, size: lower } = blocks;
    blocks.next();
    const span = blocks.value;
    this.usedBytes -= span;
    if (this.coalesces && lower !== USED) {
      this.logMerge(lower, span);
      blocks.remove();
      blocks.seek(lowerStart);
      this.markFree(lowerStart, lower + span);
    } else {
      this.markFree(start, span);
    }
    return span;
  }

  /** Marks the block at the cursor free, together with a free one after it. */
  private markFree(start: number, span: number): void {
    const { blocks } = this;
    const upper = this.coalesces ? blocks.nextSize : USED;
    blocks.update(start, span + upper, span + upper);
    if (upper === USED) return;
    this.logMerge(span, upper);
    blocks.next();
    blocks.remove();
  }

  private logMerge(lower: number, upper: number): void {
    this.log?.coalesced(lower - this.header, upper - this.header, lower + upper - this.header);
  }

  private growBreak(bytes: number, wanted: number): number {
    if (this.isFixed) return 0;
    this.log?.notFound(wanted - this.header, 'sbrk');
    const start = this.heap.sbrk(bytes);
    if (start !== 0) this.heapBytes += bytes;
    return start;
  }

  private lowerBreak(): void {
    const { blocks } = this;
    for (blocks.seek(Infinity); blocks.size !== USED; blocks.seek(Infinity)) {
      this.heap.sbrk(-blocks.size);
      this.heapBytes -= blocks.size;
      blocks.remove();
    }
  }
}

import { alignUp } from '../../base/sizes.ts';
import type { Heap } from '../../heap/heap.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { SizeTally } from '../../indexes/size-tally.ts';
import type { Allocator, AllocatorMetrics, DebugLog, Services } from '../policy.ts';
import { alignmentGap, moveBlock } from './moves.ts';
import { type TaggedBlock, TaggedBlocks } from './tagged-blocks.ts';

/** How free blocks are filed. This is all that tells one boundary-tag design from another. */
export interface Bins {
  add(block: TaggedBlock): void;
  remove(block: TaggedBlock): void;
  /** A block of at least `span`, still filed. */
  find(span: number): TaggedBlock | undefined;
  inOrder(): Iterable<TaggedBlock>;
}

export interface TagLayout {
  /** Bytes of a used block before its payload, and after it. */
  header: number;
  footer: number;
  alignment: number;
  leastSpan: number;
  /** The break moves by at least this much. */
  chunk: number;
}

/**
 * A heap on the break, with boundary tags and immediate coalescing. It begins with a footer and
 * ends with a header, both of no block, so that a merge never runs off either end.
 */
export class TaggedHeap implements Allocator {
  readonly header: number;
  readonly footer: number;
  readonly alignment: number;
  private readonly tagBytes: number;
  private readonly leastSpan: number;
  private readonly chunk: number;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly blocks: TaggedBlocks;
  private readonly keep: (block: TaggedBlock) => void;
  private readonly freeSpans = new SizeTally();
  private usedBlocks = 0;
  private usedBytes = 0;
  private last: TaggedBlock | undefined = undefined;

  constructor(
    { heap, log, keep }: Services,
    layout: TagLayout,
    private readonly bins: Bins,
  ) {
    this.header = layout.header;
    this.footer = layout.footer;
    this.alignment = layout.alignment;
    this.tagBytes = layout.header + layout.footer;
    this.leastSpan = layout.leastSpan;
    this.chunk = alignUp(layout.chunk, layout.alignment);
    this.heap = heap;
    this.log = log;
    this.keep = keep;
    this.blocks = new TaggedBlocks(heap, log, this.tagBytes);
  }

  malloc(size: number): number {
    const wanted = this.spanFor(size);
    const block = this.obtain(wanted);
    return block ? this.handOut(block, wanted) : 0;
  }

  free(_address: number, _size: number, _thread: number, block: TaggedBlock): void {
    this.takeBack(block);
    const payload = block.span - this.tagBytes;
    this.file(this.coalesce(block));
    this.log?.freed(payload);
  }

  realloc(
    address: number,
    size: number,
    newSize: number,
    thread: number,
    block: TaggedBlock,
  ): number {
    const wanted = this.spanFor(newSize);
    const { span, above } = block;
    const reach = span + (above?.isFree ? above.span : 0);
    if (reach < wanted) return moveBlock(this, address, size, newSize, thread, block);
    this.takeBack(block);
    if (span < wanted) this.merge(block, this.unfile(above!));
    return this.handOut(block, wanted);
  }

  memalign(alignment: number, size: number): number {
    if (alignment <= this.alignment) return this.malloc(size);
    const wanted = this.spanFor(size);
    const block = this.obtain(wanted + alignment + this.leastSpan);
    if (!block) return 0;
    const gap = alignmentGap(block.address + this.header, alignment, this.leastSpan);
    if (gap === 0) return this.handOut(block, wanted);
    const aligned = this.split(block, gap);
    this.file(block);
    return this.handOut(aligned, wanted);
  }

  usableSize(_address: number, _size: number, block: TaggedBlock): number {
    return block.span - this.tagBytes;
  }

  metrics(): AllocatorMetrics {
    const tags = this.usedBlocks * this.tagBytes;
    return {
      payloadBytes: this.usedBytes - tags,
      metadataBytes: tags + (this.last ? this.tagBytes : 0),
      freeBytes: this.freeSpans.bytes,
      freeLength: this.freeSpans.count,
      largestFreeBytes: this.freeSpans.largest,
    };
  }

  *freeBlocks(): Generator<Extent> {
    for (const { address, span } of this.bins.inOrder()) yield { address, size: span };
  }

  private spanFor(size: number): number {
    return Math.max(alignUp(size + this.tagBytes, this.alignment), this.leastSpan);
  }

  /** A block of at least `span` that is in no bin. */
  private obtain(span: number): TaggedBlock | undefined {
    const found = this.bins.find(span);
    if (found) return this.unfile(found);

    this.log?.notFound(span - this.tagBytes, 'sbrk');
    const bytes = Math.max(span, this.chunk);
    if (this.heap.sbrk(bytes + (this.last ? 0 : this.tagBytes)) === 0) return undefined;
    this.heap.touch(this.heap.brk - this.tagBytes, this.tagBytes);
    this.last = this.blocks.create(this.heap.brk - this.header - bytes, bytes, this.last);
    return this.coalesce(this.last);
  }

  private handOut(block: TaggedBlock, wanted: number): number {
    if (block.span - wanted >= this.leastSpan) this.file(this.coalesce(this.split(block, wanted)));
    this.log?.found(block.span - this.tagBytes);
    this.keep(block);
    this.usedBlocks++;
    this.usedBytes += block.span;
    return block.address + this.header;
  }

  private takeBack(block: TaggedBlock): void {
    this.usedBlocks--;
    this.usedBytes -= block.span;
  }

  private coalesce(block: TaggedBlock): TaggedBlock {
    const { below, above } = block;
    if (below?.isFree) block = this.merge(this.unfile(below), block);
    return above?.isFree ? this.merge(block, this.unfile(above)) : block;
  }

  private merge(lower: TaggedBlock, upper: TaggedBlock): TaggedBlock {
    if (upper === this.last) this.last = lower;
    return this.blocks.merge(lower, upper);
  }

  private split(block: TaggedBlock, span: number): TaggedBlock {
    const rest = this.blocks.split(block, span);
    if (block === this.last) this.last = rest;
    return rest;
  }

  private file(block: TaggedBlock): void {
    block.isFree = true;
    this.bins.add(block);
    this.freeSpans.add(block.span);
  }

  private unfile(block: TaggedBlock): TaggedBlock {
    block.isFree = false;
    this.bins.remove(block);
    this.freeSpans.remove(block.span);
    return block;
  }
}

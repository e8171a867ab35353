import { alignDown, alignUp } from '../../base/sizes.ts';
import type { Heap } from '../../heap/heap.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { SizeTally } from '../../indexes/size-tally.ts';
import type { Allocator, AllocatorMetrics, DebugLog, Demand, Services } from '../policy.ts';
import { alignmentGap, moveBlock } from './moves.ts';
import { type TaggedBlock, TaggedBlocks } from './tagged-blocks.ts';

/** How free blocks are filed. This is all that tells one boundary-tag design from another. */
export interface Bins {
  add(block: TaggedBlock): void;
  remove(block: TaggedBlock): void;
  /** A block of at least `span`, still filed. */
  find(span: number): TaggedBlock | undefined;
  inOrder(): Iterable<TaggedBlock>;
  /** The least block that `find` would return for `span`, if that can be more than `span`. */
  soughtSpan?(span: number): number;
}

export interface TagLayout {
  /** Bytes of a used block before its payload, and after it. */
  header: number;
  footer: number;
  alignment: number;
  leastSpan: number;
  /** The break moves by at least this much, unless the heap's limit is nearer. */
  chunk: number;
  /** Bytes before the first block that hold the allocator's own record. */
  control?: number;
  /** Whether memalign rounds the payload that it searches for up to the alignment. */
  roundsAlignedSearch?: boolean;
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
  private readonly control: number;
  private readonly roundsAlignedSearch: boolean;
  private readonly isFixed: boolean;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly blocks: TaggedBlocks;
  private readonly keep: (block: TaggedBlock) => void;
  private readonly freeSpans = new SizeTally();
  private usedBlocks = 0;
  private usedBytes = 0;
  /** Bytes of the heap that belong to no block. */
  private ownBytes = 0;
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
    this.control = alignUp(layout.control ?? 0, layout.alignment);
    this.roundsAlignedSearch = layout.roundsAlignedSearch ?? false;
    this.heap = heap;
    this.log = log;
    this.keep = keep;
    this.blocks = new TaggedBlocks(heap, log, this.tagBytes);
    const fixed = heap.takeFixedHeap();
    this.isFixed = fixed !== undefined;
    if (fixed) this.fileWhole(fixed);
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
    const block = this.obtain(this.roomFor(size, alignment));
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
      metadataBytes: tags + this.ownBytes,
      freeBytes: this.freeSpans.bytes,
      freeLength: this.freeSpans.count,
      largestFreeBytes: this.freeSpans.largest,
    };
  }

  *freeBlocks(): Generator<Extent> {
    for (const { address, span } of this.bins.inOrder()) yield { address, size: span };
  }

  demandOf(size: number, alignment: number): Demand {
    const span = this.roomFor(size, alignment);
    const soughtSpan = this.bins.soughtSpan?.(span) ?? span;
    const top = this.isFixed ? NaN : this.heap.brk - this.header;
    const isMetBy = (run: Extent, room: number): boolean =>
      run.address + run.size === top ? run.size + room >= span : run.size >= soughtSpan;
    return { span, soughtSpan, isMetBy };
  }

  private fileWhole({ address, size }: Extent): void {
    const span = alignDown(size - this.control - this.tagBytes, this.alignment);
    const hasBlock = span >= this.leastSpan;
    this.ownBytes = hasBlock ? size - span : size;
    if (hasBlock) this.file(this.blocks.create(address + this.control + this.footer, span));
  }

  /** A span that holds the block wherever its aligned address falls. */
  private roomFor(size: number, alignment: number): number {
    if (alignment <= this.alignment) return this.spanFor(size);
    const room = this.spanFor(size) + alignment + this.leastSpan;
    if (!this.roundsAlignedSearch) return room;
    return alignUp(room - this.tagBytes, alignment) + this.tagBytes;
  }

  private spanFor(size: number): number {
    return Math.max(alignUp(size + this.tagBytes, this.alignment), this.leastSpan);
  }

  /** A block of at least `span` that is in no bin. */
  private obtain(span: number): TaggedBlock | undefined {
    const found = this.bins.find(span);
    if (found) return this.unfile(found);
    if (this.isFixed) return undefined;

    this.log?.notFound(span - this.tagBytes, 'sbrk');
    const grown = this.grow(Math.max(span, this.chunk));
    if (grown) return grown;
    // Near the limit, it asks for just what the last block lacks.
    const lacking = span - (this.last?.isFree ? this.last.span : 0);
    return lacking > 0 ? this.grow(lacking) : this.unfile(this.last!);
  }

  /** Moves the break, and gives the block that then ends the heap. */
  private grow(bytes: number): TaggedBlock | undefined {
    const ownBytes = this.last ? 0 : this.control + this.tagBytes;
    const start = this.heap.sbrk(bytes + ownBytes);
    if (start === 0) return undefined;
    this.ownBytes += ownBytes;
    this.heap.touch(start, ownBytes);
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

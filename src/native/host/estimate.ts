import { grown } from '../../base/arrays.ts';
import { alignUp } from '../../base/sizes.ts';
import { sumOf } from '../../base/statistics.ts';
import type { FreeSpace } from '../../engine/hosted.ts';
import { BREAK_START } from '../../heap/heap.ts';
import type { HeapObserver, PagedHeap } from '../../heap/paged-heap.ts';
import { type Extent, RangeSet } from '../../indexes/range-set.ts';
import type { AllocatorMetrics } from '../../policies/policy.ts';

/** How an allocator seems to lay its blocks out. */
export interface BlockShape {
  header: number;
  /** A block's span is a multiple of this, and at least `leastSpan`. */
  granule: number;
  leastSpan: number;
  /** Whether a large block has its mapping to itself. */
  mapsLargeBlocks: boolean;
  /** Where the first payload lies in a segment or an array. */
  firstOffset?: number;
}

export const NO_SHAPE: BlockShape = { header: 0, granule: 1, leastSpan: 0, mapsLargeBlocks: false };

// The cells of a slot's row. An address of 0 means no block.
const START = 0;
const ADDRESS = 1;
const SIZE = 2;
const END = 3;
const ROW = 4;

/**
 * Divides a heap into payload, metadata and free space, from addresses alone. Each block takes its
 * header and padding out of the gap that it lies in. Should the allocator then use bytes that were
 * taken so, the shape was wrong: it is given up, padding first and then the header.
 */
export class HeapEstimate implements HeapObserver {
  private countsPadding = true;
  private gaps = new RangeSet();
  private rows = new Float64Array(ROW * 64);
  private payloadBytes = 0;
  private metadataBytes = 0;
  /** The ends of a segment or an array, which are taken for its records until a block lies there. */
  private ends: Extent[] = [];

  constructor(
    private readonly heap: PagedHeap,
    public shape: BlockShape,
    private readonly isHeaderKnown: boolean,
    /** The size of its segment or its array. */
    private readonly handedBytes = 0,
  ) {
    const { header, firstOffset } = shape;
    if (firstOffset !== undefined) {
      this.ends = [
        { address: BREAK_START, size: Math.max(0, firstOffset - header) },
        { address: BREAK_START + handedBytes - header, size: header },
      ];
    }
    this.recount();
    heap.observers.push(this);
  }

  /** The end of its segment or array that the heap does not count yet. */
  get spareBytes(): number {
    const end = this.ends.find(({ address }) => address > BREAK_START)?.address;
    return Math.max(0, (end ?? BREAK_START + this.handedBytes) - this.heap.brk);
  }

  changed(start: number, end: number, isMapped: boolean): void {
    if (isMapped) {
      this.gaps.add(start, end);
      this.setEndsAside();
    } else if (this.handedBytes > 0 && start === BREAK_START) {
      // Only a reset takes a segment away, and its ends go with it.
      this.recount();
    } else if (this.gaps.remove(start, end) < end - start) this.reconsider();
  }

  /** `mapping` is one that the call made, and `leastUsable` what the block is known to hold. */
  add(slot: number, address: number, size: number, mapping?: Extent, leastUsable = 0): void {
    const row = slot * ROW;
    if (row >= this.rows.length) this.rows = grown(this.rows, row + ROW);
    if (this.ends.length > 0) this.dropEndsUnder(address, size);
    this.rows[row + ADDRESS] = address;
    this.rows[row + SIZE] = size;
    const usable = this.countsPadding ? this.likelyUsable(address, size, mapping) : size;
    if (!this.claim(row, Math.max(usable, leastUsable))) this.reconsider();
  }

  remove(slot: number): void {
    const { rows } = this;
    const row = slot * ROW;
    this.gaps.add(rows[row + START], rows[row + END]);
    this.metadataBytes -= rows[row + ADDRESS] - rows[row + START];
    this.payloadBytes -= rows[row + END] - rows[row + ADDRESS];
    rows[row + ADDRESS] = 0;
  }

  /** Must be called before the heap is reset. */
  clear(): void {
    this.rows.fill(0);
    this.recount();
  }

  usableSize(slot: number): number {
    return this.rows[slot * ROW + END] - this.rows[slot * ROW + ADDRESS];
  }

  metrics(): AllocatorMetrics {
    const { payloadBytes, metadataBytes, gaps } = this;
    return {
      payloadBytes,
      metadataBytes,
      freeBytes: gaps.bytes,
      freeLength: gaps.count,
      largestFreeBytes: gaps.largest,
    };
  }

  /** The gaps that could hold a block, with the spare bytes. A smaller one is some block's padding. */
  freeSpace(): FreeSpace {
    const { gaps, heap } = this;
    const top = gaps.around(heap.brk - 1);
    const sizes = gaps
      .extents()
      .flatMap(({ address, size }) => (address === top?.address ? [] : size));
    sizes.push((top?.size ?? 0) + this.spareBytes);
    const blocks = sizes.filter((size) => size >= this.spanFor(1));
    return {
      freeBytes: sumOf(blocks, (size) => size),
      freeLength: blocks.length,
      largestFreeBytes: blocks.reduce((a, b) => Math.max(a, b), 0),
    };
  }

  records(): Extent[] {
    return this.ends.filter(({ address, size }) => size > 0 && address + size <= this.heap.brk);
  }

  /** The least gap that a block of some size would take. */
  spanFor(size: number): number {
    const { header, granule, leastSpan } = this.shape;
    return Math.max(leastSpan, alignUp(header + size, granule));
  }

  private setEndsAside(): void {
    for (const { address, size } of this.ends)
      this.metadataBytes += this.gaps.remove(address, address + size);
  }

  private dropEndsUnder(address: number, size: number): void {
    const isApart = (end: Extent): boolean =>
      end.address >= address + size || end.address + end.size <= address - this.shape.header;
    if (this.ends.every(isApart)) return;
    this.ends = this.ends.filter(isApart);
    this.recount();
  }

  private likelyUsable(address: number, size: number, mapping?: Extent): number {
    const { header, mapsLargeBlocks } = this.shape;
    const { pageSize } = this.heap;
    const span = this.spanFor(size);
    if (!mapping || !mapsLargeBlocks || span < pageSize) return span - header;
    const toEnd = mapping.address + mapping.size - address;
    return toEnd >= size && toEnd < size + pageSize ? toEnd : span - header;
  }

  /** Returns whether the block lay in a gap. */
  private claim(row: number, usable: number): boolean {
    const { rows } = this;
    const { header } = this.shape;
    const address = rows[row + ADDRESS];
    const gap = this.gaps.around(address) ?? { address, size: 0 };
    const gapEnd = gap.address + gap.size;
    const start = Math.max(gap.address, address - header);
    let end = Math.min(gapEnd, address + usable);
    // No block fits in so little, unless the break moves.
    if (this.countsPadding && gapEnd - end <= header && gapEnd !== this.heap.brk) end = gapEnd;

    this.gaps.remove(start, end);
    rows[row + START] = start;
    rows[row + END] = end;
    this.metadataBytes += address - start;
    this.payloadBytes += end - address;
    return end >= address + rows[row + SIZE];
  }

  /** If no assumption is left to drop, the allocator is at fault, and the checker says how. */
  private reconsider(): void {
    if (this.countsPadding) this.countsPadding = false;
    else if (this.shape.header > 0 && !this.isHeaderKnown) this.shape = NO_SHAPE;
    else return;
    if (!this.recount()) this.reconsider();
  }

  private recount(): boolean {
    const { rows } = this;
    this.gaps = new RangeSet();
    for (const { address, size } of this.heap.extents()) this.gaps.add(address, address + size);
    this.payloadBytes = this.metadataBytes = 0;
    this.setEndsAside();
    let allFit = true;
    for (let row = 0; row < rows.length; row += ROW) {
      if (rows[row + ADDRESS] !== 0 && !this.claim(row, rows[row + SIZE])) allFit = false;
    }
    return allFit;
  }
}

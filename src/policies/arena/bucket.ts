import type { Heap } from '../../heap/heap.ts';
import { LinkedList } from '../../indexes/linked-list.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { Slab } from '../parts/slab.ts';
import type { AllocatorMetrics, DebugLog, Services } from '../policy.ts';

export type Span = Slab<Bucket>;

/** One arena's chunks of one size, and the spans that it carves them from. */
export class Bucket {
  private readonly keep: (span: Span) => void;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly withFreeChunks = new LinkedList<Span>();
  /** The spans that still have a block to slice. Only the last can be less than whole. */
  private readonly withBlocks: Span[] = [];
  private spans = 0;
  private liveChunks = 0;
  private freeChunks = 0;

  constructor(
    { heap, log, keep }: Services,
    readonly arena: number,
    private readonly chunkSize: number,
    private readonly spanSize: number,
  ) {
    this.keep = keep;
    this.heap = heap;
    this.log = log;
  }

  /** A free chunk, else a slice of a block, else a slice of a new span. */
  take(): number {
    const span = this.withFreeChunks.first;
    if (span === undefined && this.withBlocks.length === 0 && !this.mapSpan()) return 0;
    const address = span === undefined ? this.slice() : this.reuse(span);
    this.liveChunks++;
    this.log?.found(this.chunkSize);
    return address;
  }

  release(span: Span, address: number): void {
    if (span.freed === 0) this.withFreeChunks.pushFront(span);
    span.release(address);
    this.liveChunks--;
    this.freeChunks++;
    if (span.live === 0) this.coalesce(span);
    this.log?.freed(this.chunkSize);
  }

  addTo(totals: AllocatorMetrics): void {
    const { withBlocks, chunkSize } = this;
    const block = withBlocks.length === 0 ? 0 : withBlocks[0].uncut * chunkSize;
    const chunk = this.freeChunks === 0 ? 0 : chunkSize;
    totals.payloadBytes += this.liveChunks * chunkSize;
    totals.freeBytes += this.spans * this.spanSize - this.liveChunks * chunkSize;
    totals.freeLength += this.freeChunks + withBlocks.length;
    totals.largestFreeBytes = Math.max(totals.largestFreeBytes, block, chunk);
  }

  *[Symbol.iterator](): Generator<Extent> {
    for (const span of this.withFreeChunks) yield* span.freedSlots();
    for (const span of this.withBlocks.toReversed()) yield span.uncutBlock();
  }

  private reuse(span: Span): number {
    if (span.freed === 1) this.withFreeChunks.remove(span);
    this.freeChunks--;
    this.keep(span);
    return span.reuse();
  }

  private slice(): number {
    const span = this.withBlocks[this.withBlocks.length - 1];
    const address = span.cut();
    this.keep(span);
    if (span.uncut === 0) this.withBlocks.pop();
    else this.log?.split(this.chunkSize, span.uncut * this.chunkSize);
    return address;
  }

  private mapSpan(): boolean {
    this.log?.notFound(this.chunkSize, 'mmap');
    const start = this.heap.mmap(this.spanSize, this.spanSize);
    if (start === 0) return false;
    const span = new Slab<Bucket>(this, start, this.chunkSize, this.spanSize / this.chunkSize);
    this.withBlocks.push(span);
    this.spans++;
    return true;
  }

  /** A span with no live chunk is one block again. It waits behind the span being sliced. */
  private coalesce(span: Span): void {
    const { chunkSize, spanSize } = this;
    if (chunkSize < spanSize) this.log?.coalesced(chunkSize, spanSize - chunkSize, spanSize);
    this.withFreeChunks.remove(span);
    this.freeChunks -= span.freed;
    if (span.uncut === 0) this.withBlocks.splice(-1, 0, span);
    span.makeWhole();
  }
}

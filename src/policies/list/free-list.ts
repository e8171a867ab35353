import { BlockIndex } from '../../indexes/block-index.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { SpanIndex } from '../../indexes/span-index.ts';
import type { DebugLog, Services, Work } from '../policy.ts';

/** `best` stops at an exact fit; `best-of-all` looks at every block even then. */
export type Fit = 'first' | 'next' | 'best' | 'best-of-all' | 'worst';

/**
 * An explicit free list. It chooses the block that a linked list would, and counts the steps that
 * the list would take, but runs on an index. A block's span is its header and its payload.
 *
 * The subclasses decide the order: they give each block the key that sorts it.
 */
export abstract class FreeList {
  /** The spans of all blocks on the list. */
  bytes = 0;
  /** The block that `find` chose, or the one that `insert` ended up with. */
  address = 0;
  span = 0;

  /** Each block has its address as the value. */
  protected readonly blocks: BlockIndex;
  protected readonly work: Work;
  /** For best fit: every block again, by span and then by its place on the list. */
  private readonly bySpan: SpanIndex | undefined;
  private readonly log: DebugLog | undefined;
  /** For next fit: the key at which the last search stopped. */
  protected rover = 0;

  constructor(
    { work, log }: Services,
    private readonly fit: Fit,
    private readonly header: number,
    keysAreAddresses: boolean,
  ) {
    const isBest = fit === 'best' || fit === 'best-of-all';
    this.blocks = new BlockIndex({ hasValues: !keysAreAddresses, findsFits: !isBest });
    this.work = work;
    this.log = log;
    this.bySpan = isBest ? new SpanIndex(this.blocks) : undefined;
  }

  get length(): number {
    return this.blocks.count;
  }

  get largest(): number {
    return (this.bySpan ?? this.blocks).largest;
  }

  /** Looks for a block of at least `span`, and sets `address` and `span` to it. */
  find(span: number): boolean {
    const { blocks } = this;
    let found: boolean;
    if (this.fit === 'first') found = this.firstFit(span);
    else if (this.bySpan !== undefined) found = this.bestFit(span, this.bySpan);
    else found = this.fit === 'next' ? this.nextFit(span) : this.worstFit(span);
    if (!found) {
      this.work.searchSteps += blocks.count;
      return false;
    }
    this.address = blocks.value;
    this.span = blocks.size;
    return true;
  }

  /** Takes the front of the block just found, or all of it. The rest keeps its place on the list. */
  abstract take(span: number): void;

  /** Puts a block on the list, and merges it as the list's rules say. */
  abstract insert(address: number, span: number): void;

  /** Puts back a piece of a block that was taken off: no merging and no steps. */
  abstract restore(address: number, span: number): void;

  /** Takes the block that starts at an address off the list. */
  abstract remove(address: number): void;

  *[Symbol.iterator](): Generator<Extent> {
    for (const { value, size } of this.blocks.entries()) yield { address: value, size };
  }

  protected link(key: number, address: number, span: number): void {
    this.blocks.insertAfter(key, span, address);
    this.bytes += span;
    if (this.bySpan !== undefined) this.bySpan.add(span, key);
  }

  protected unlink(): void {
    const { blocks } = this;
    this.bytes -= blocks.size;
    if (this.bySpan !== undefined) this.bySpan.forget(blocks.size, blocks.key);
    blocks.remove();
  }

  protected change(key: number, address: number, span: number): void {
    const { blocks } = this;
    this.bytes += span - blocks.size;
    if (this.bySpan !== undefined) {
      this.bySpan.forget(blocks.size, blocks.key);
      this.bySpan.add(span, key);
    }
    blocks.update(key, span, address);
  }

  /** Logs a merge, and returns the merged span. */
  protected merged(lower: number, upper: number): number {
    const { header } = this;
    this.log?.coalesced(lower - header, upper - header, lower + upper - header);
    return lower + upper;
  }

  /** Moves the cursor to the last block before the place where next fit resumes. */
  protected abstract seekBeforeRover(): void;

  private firstFit(span: number): boolean {
    if (!this.blocks.firstFit(span)) return false;
    this.work.searchSteps += this.blocks.rank;
    return true;
  }

  private nextFit(span: number): boolean {
    const { blocks } = this;
    this.seekBeforeRover();
    const skipped = blocks.rank;
    if (blocks.nextFit(span)) this.work.searchSteps += blocks.rank - skipped;
    else if (blocks.firstFit(span)) this.work.searchSteps += blocks.count - skipped + blocks.rank;
    else return false;
    return true;
  }

  private bestFit(span: number, bySpan: SpanIndex): boolean {
    const { blocks } = this;
    if (!bySpan.seekBestFit(span)) return false;
    const stopsEarly = this.fit === 'best' && blocks.size === span;
    this.work.searchSteps += stopsEarly ? blocks.rank : blocks.count;
    return true;
  }

  private worstFit(span: number): boolean {
    const { blocks } = this;
    if (!blocks.firstFit(Math.max(span, blocks.largest))) return false;
    this.work.searchSteps += blocks.count;
    return true;
  }
}

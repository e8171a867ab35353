import { Bitmap } from '../../indexes/bitmap.ts';
import { BlockIndex } from '../../indexes/block-index.ts';
import { LinkedList } from '../../indexes/linked-list.ts';
import type { Work } from '../policy.ts';
import { ALIGNMENT, type Chunk, LEAST_LARGE_CHUNK } from './chunks.ts';
import type { Shared } from './shared.ts';

const UNSORTED = 1;
const FIRST_LARGE_BIN = LEAST_LARGE_CHUNK / ALIGNMENT;
const LAST_BIN = 126;

/** Large bins come in runs. Each run has bins of one width, and they end at a multiple of it. */
const LARGE_RUNS = [
  { width: 64, lastMultiple: 48, offset: 48 },
  { width: 512, lastMultiple: 20, offset: 91 },
  { width: 4096, lastMultiple: 10, offset: 110 },
  { width: 32_768, lastMultiple: 4, offset: 119 },
  { width: 262_144, lastMultiple: 2, offset: 124 },
];

function binOf(size: number): number {
  if (size < LEAST_LARGE_CHUNK) return (size / ALIGNMENT) | 0;
  for (const { width, lastMultiple, offset } of LARGE_RUNS) {
    if (size < (lastMultiple + 1) * width) return offset + ((size / width) | 0);
  }
  return LAST_BIN;
}

/**
 * An arena's coalesced free chunks. A freed chunk waits in the unsorted bin until a search passes
 * it, then goes to the bin for its size. Each list has its newest chunk first.
 */
export class Bins {
  bytes = 0;
  readonly unsorted = new LinkedList<Chunk>();
  private readonly small = Array.from({ length: FIRST_LARGE_BIN }, () => new LinkedList<Chunk>());
  private readonly large: (LargeBin | undefined)[] = Array.from({ length: LAST_BIN + 1 });
  private readonly occupied = new Bitmap(LAST_BIN + 1);

  constructor(private readonly shared: Shared) {}

  addUnsorted(chunk: Chunk): void {
    this.markFree(chunk, UNSORTED);
    this.unsorted.pushFront(chunk);
  }

  addSorted(chunk: Chunk): void {
    const bin = binOf(chunk.span);
    this.markFree(chunk, bin);
    this.occupied.set(bin);
    if (bin < FIRST_LARGE_BIN) this.small[bin].pushFront(chunk);
    else (this.large[bin] ??= new LargeBin(this.shared.work)).add(chunk);
  }

  remove(chunk: Chunk): Chunk {
    const bin = chunk.place;
    chunk.isFree = false;
    this.bytes -= chunk.span;
    this.shared.freeChunks.remove(chunk.span);
    if (bin === UNSORTED) {
      this.unsorted.remove(chunk);
    } else if (bin < FIRST_LARGE_BIN) {
      this.small[bin].remove(chunk);
      if (this.small[bin].first === undefined) this.occupied.clear(bin);
    } else {
      const large = this.large[bin]!;
      large.remove(chunk);
      if (large.isEmpty) this.occupied.clear(bin);
    }
    return chunk;
  }

  /** Takes the oldest chunk of exactly a small size. */
  takeExact(size: number): Chunk | undefined {
    return this.take(this.small[binOf(size)].last);
  }

  /** Takes the best fit in a large size's own bin. */
  takeLarge(size: number): Chunk | undefined {
    return this.take(this.large[binOf(size)]?.bestFit(size));
  }

  /** Takes the smallest chunk of the next bin that has any. */
  takeFromHigherBin(size: number): Chunk | undefined {
    const bin = this.occupied.firstFrom(binOf(size) + 1);
    if (bin < 0) return undefined;
    return this.take(bin < FIRST_LARGE_BIN ? this.small[bin].last : this.large[bin]!.last());
  }

  /** The unsorted chunks, and those in the bin for a size and above it. */
  *withAtLeast(size: number): Generator<Chunk> {
    yield* this.unsorted;
    for (let bin = binOf(size); bin <= LAST_BIN; bin++)
      yield* (bin < FIRST_LARGE_BIN ? this.small[bin] : this.large[bin]) ?? [];
  }

  *[Symbol.iterator](): Generator<Chunk> {
    for (const bin of [this.unsorted, ...this.small, ...this.large]) yield* bin ?? [];
  }

  private take(chunk: Chunk | undefined): Chunk | undefined {
    if (chunk === undefined) return undefined;
    this.shared.work.searchSteps++;
    return this.remove(chunk);
  }

  private markFree(chunk: Chunk, bin: number): void {
    chunk.isFree = true;
    chunk.place = bin;
    this.bytes += chunk.span;
    this.shared.freeChunks.add(chunk.span);
  }
}

/**
 * Chunks of a range of sizes, largest first. The first chunk of each size is also on a list that
 * skips from size to size, so glibc leaves it alone when it can: it adds and takes the second.
 */
class LargeBin {
  private readonly sizes = new BlockIndex({ hasValues: false });
  private readonly equals = new Map<number, LinkedList<Chunk>>();

  constructor(private readonly work: Work) {}

  get isEmpty(): boolean {
    return this.sizes.count === 0;
  }

  add(chunk: Chunk): void {
    const { sizes } = this;
    sizes.seek(chunk.span);
    // The walk starts at the largest size, but a new smallest one goes straight to the end.
    if (sizes.rank > 0) this.work.insertSteps += sizes.count - sizes.rank;
    if (sizes.key !== chunk.span) {
      sizes.insertAfter(chunk.span, 0);
      this.equals.set(chunk.span, new LinkedList());
    }
    const equals = this.equals.get(chunk.span)!;
    const { first } = equals;
    if (first) equals.remove(first);
    equals.pushFront(chunk);
    if (first) equals.pushFront(first);
  }

  remove(chunk: Chunk): void {
    const equals = this.equals.get(chunk.span)!;
    equals.remove(chunk);
    if (equals.first !== undefined) return;
    this.equals.delete(chunk.span);
    this.sizes.seek(chunk.span);
    this.sizes.remove();
  }

  bestFit(size: number): Chunk | undefined {
    const { sizes } = this;
    sizes.seek(size - 1);
    if (!sizes.next()) return undefined;
    this.work.searchSteps += sizes.rank - 1;
    const first = this.equals.get(sizes.key)!.first!;
    return first.next ?? first;
  }

  last(): Chunk | undefined {
    this.sizes.seek(0);
    return this.equals.get(this.sizes.nextKey)?.last;
  }

  *[Symbol.iterator](): Generator<Chunk> {
    for (const { key } of [...this.sizes.entries()].toReversed()) yield* this.equals.get(key)!;
  }
}

import { alignDown, alignUp } from '../../base/sizes.ts';
import { alignmentGap } from '../parts/moves.ts';
import type { TaggedBlocks } from '../parts/tagged-blocks.ts';
import type { ArenaHoldings } from '../real-allocator.ts';
import { Bins } from './bins.ts';
import { type Chunk, LEAST_CHUNK, LEAST_LARGE_CHUNK, PAYLOAD_OFFSET } from './chunks.ts';
import { fastChunkFor, type Shared } from './shared.ts';
import { ChunkStacks, STACKED, type Tcache } from './tcache.ts';
import { TUNABLES } from './tunables.ts';

/** A free that leaves a chunk this big empties the fastbins, and tries to trim. */
const CONSOLIDATION_THRESHOLD = 65_536;
/** One search sorts no more chunks than this. */
const MOST_SORTED = 10_000;
/** The sizes and the four links at the start of a free chunk. */
const FREE_CHUNK_RECORD = 48;

/** Free chunks behind one lock. The subclasses say how its top chunk grows and shrinks. */
export abstract class Arena {
  threads = 0;
  protected readonly chunks: TaggedBlocks;
  protected readonly bins: Bins;
  private readonly fastbins: ChunkStacks;
  /** Set by any free into a fastbin, and cleared only when all are emptied at once. */
  private mayHaveFastChunks = false;
  /** The address of what was left when a small request last split a chunk from a higher bin. */
  private lastRemainder = 0;

  constructor(
    protected readonly shared: Shared,
    readonly lock: number,
    /** The free chunk at the end of the heap. It is in no bin, and is cut only when none fits. */
    public top: Chunk,
  ) {
    this.chunks = shared.chunks;
    this.bins = new Bins(shared);
    this.fastbins = new ChunkStacks(shared, fastChunkFor(TUNABLES.mxfast.max));
  }

  /** Grows the top for a chunk of `size` and the least chunk after it. False if the system refuses. */
  abstract grow(size: number, tcache: Tcache | undefined): boolean;

  protected abstract trim(): void;

  protected abstract get heapBytes(): number;

  /** The last chunk of each of its heaps, the newest first. */
  protected highestChunks(): Chunk[] {
    return [this.top];
  }

  /** A chunk from what the arena already has. */
  allocate(size: number, thread: Thread): Chunk | undefined {
    this.shared.work.lock(this.lock);
    if (size < LEAST_LARGE_CHUNK) {
      const isFast = size <= this.shared.largestFastChunk;
      const fast = isFast ? this.takeAndRefill(this.fastbins, size, thread) : undefined;
      const exact = fast ?? this.takeAndRefill(this.bins, size, thread);
      if (exact) return exact;
    } else if (this.mayHaveFastChunks) {
      this.consolidate();
    }
    for (;;) {
      const chunk = this.sortUnsorted(size, thread) ?? this.takeSorted(size) ?? this.cutTop(size);
      if (chunk !== undefined || !this.mayHaveFastChunks) return chunk;
      this.consolidate();
    }
  }

  release(chunk: Chunk, tcache: Tcache | undefined): void {
    if (tcache?.hasRoomFor(chunk.span)) return tcache.stacks.push(chunk);
    if (chunk.span <= this.shared.largestFastChunk) {
      this.mayHaveFastChunks = true;
      return this.fastbins.push(chunk);
    }
    this.releaseMerged(chunk);
  }

  /** Keeps an aligned chunk of a size out of one with room to spare, and frees what lies around it. */
  cutAligned(chunk: Chunk, size: number, alignment: number, tcache: Tcache | undefined): Chunk {
    const { memalignMergesEnds, memalignMergesSlivers } = this.shared.behaviours;
    const releaseEnd = (end: Chunk): void =>
      memalignMergesEnds ? this.releaseMerged(end) : this.release(end, tcache);
    const gap = alignmentGap(chunk.address + PAYLOAD_OFFSET, alignment, LEAST_CHUNK);
    if (gap > 0) {
      const leader = chunk;
      chunk = this.chunks.split(leader, gap);
      releaseEnd(leader);
    }
    const spare = chunk.span - size;
    const takesSliver = memalignMergesSlivers && (chunk.above === this.top || chunk.above!.isFree);
    const isCut = memalignMergesEnds ? spare >= LEAST_CHUNK : spare > LEAST_CHUNK;
    if (isCut || (takesSliver && spare > 0)) releaseEnd(this.chunks.split(chunk, size));
    return chunk;
  }

  cutTop(size: number): Chunk | undefined {
    const chunk = this.top;
    if (chunk.span < size + LEAST_CHUNK) return undefined;
    this.top = this.chunks.split(chunk, size);
    return chunk;
  }

  /** Grows a used chunk into the top or a free chunk above it, if that makes it big enough. */
  extend(chunk: Chunk, size: number): boolean {
    const above = chunk.above!;
    if (above === this.top) {
      if (chunk.span + above.span < size + LEAST_CHUNK) return false;
      this.top = this.chunks.split(this.chunks.merge(chunk, above), size);
      return true;
    }
    if (!above.isFree || chunk.span + above.span < size) return false;
    this.chunks.merge(chunk, this.bins.remove(above));
    return true;
  }

  /** What malloc_trim does in every arena: it discards the whole pages inside each binned chunk. */
  discardFreePages(): void {
    const { heap, work } = this.shared;
    work.lock(this.lock);
    this.consolidate();
    for (const { address, span } of this.bins.withAtLeast(heap.pageSize)) {
      work.searchSteps++;
      const start = alignUp(address + FREE_CHUNK_RECORD, heap.pageSize);
      const end = alignDown(address + span, heap.pageSize);
      if (start < end) heap.discard(start, end - start);
    }
  }

  /** The caches belong to threads, so their bytes are left at 0. */
  holdings(): ArenaHoldings {
    return {
      arena: this.lock,
      threads: this.threads,
      heapBytes: this.heapBytes,
      topBytes: this.top.span,
      binBytes: this.bins.bytes,
      binBytesAboveLive: this.binBytesAboveLive(),
      fastbinBytes: this.fastbins.bytes,
      cacheBytes: 0,
    };
  }

  consolidate(): void {
    this.mayHaveFastChunks = false;
    for (const chunk of this.fastbins.drain()) this.coalesce(chunk, false);
  }

  *freeChunks(): Generator<Chunk> {
    yield* this.fastbins.chunks();
    yield* this.bins;
    if (this.top.span > 0) yield this.top;
  }

  private binBytesAboveLive(): number {
    let bytes = 0;
    for (const highest of this.highestChunks()) {
      for (let chunk = highest.below; chunk && bytes < this.bins.bytes; chunk = chunk.below) {
        if (chunk.isFree) bytes += chunk.span;
        else if (chunk.place !== STACKED) return bytes;
      }
    }
    return bytes;
  }

  /** Takes a chunk of exactly a size, and fills the thread's cache with more from the same place. */
  private takeAndRefill(
    source: ChunkStacks | Bins,
    size: number,
    thread: Thread,
  ): Chunk | undefined {
    const chunk = source.takeExact(size);
    if (chunk === undefined || size > this.shared.largestCachedChunk) return chunk;
    const tcache = thread.cacheToFill(this);
    if (tcache === undefined) return chunk;
    while (tcache.hasRoomFor(size)) {
      const another = source.takeExact(size);
      if (another === undefined) break;
      tcache.stacks.push(another);
    }
    return chunk;
  }

  /** Goes through the unsorted bin, oldest first, putting each chunk that is no use in its bin. */
  private sortUnsorted(size: number, thread: Thread): Chunk | undefined {
    const { bins } = this;
    const { unsorted } = bins;
    let hasCached = false;
    for (let sorted = 0; unsorted.last !== undefined && sorted < MOST_SORTED;) {
      this.shared.work.searchSteps++;
      const chunk = bins.remove(unsorted.last);
      const isLastRemainder = unsorted.first === undefined && chunk.address === this.lastRemainder;
      // A run of small requests is served side by side from one chunk.
      if (isLastRemainder && size < LEAST_LARGE_CHUNK && chunk.span > size + LEAST_CHUNK) {
        return this.keepFront(chunk, size);
      }
      if (chunk.span !== size) {
        bins.addSorted(chunk);
        sorted++;
      } else if (thread.cacheToFill(this)?.hasRoomFor(size)) {
        thread.tcache!.stacks.push(chunk);
        hasCached = true;
      } else {
        return chunk;
      }
    }
    return hasCached ? thread.tcache?.stacks.takeExact(size) : undefined;
  }

  private takeSorted(size: number): Chunk | undefined {
    const { bins } = this;
    const own = size >= LEAST_LARGE_CHUNK ? bins.takeLarge(size) : undefined;
    const chunk = own ?? bins.takeFromHigherBin(size);
    return chunk && this.keepFront(chunk, size);
  }

  private keepFront(chunk: Chunk, size: number): Chunk {
    if (chunk.span - size < LEAST_CHUNK) return chunk;
    const rest = this.chunks.split(chunk, size);
    this.bins.addUnsorted(rest);
    if (size < LEAST_LARGE_CHUNK) this.lastRemainder = rest.address;
    return chunk;
  }

  private releaseMerged(chunk: Chunk): void {
    const { work, behaviours } = this.shared;
    work.lock(this.lock);
    if (this.coalesce(chunk, behaviours.sortsSmallFrees) < CONSOLIDATION_THRESHOLD) return;
    if (this.mayHaveFastChunks) this.consolidate();
    this.trim();
  }

  /** Merges a chunk with its free neighbours, and returns the size that it ends up with. */
  private coalesce(chunk: Chunk, sortsSmall: boolean): number {
    const { bins } = this;
    const above = chunk.above!;
    if (chunk.below?.isFree) chunk = this.chunks.merge(bins.remove(chunk.below), chunk);
    if (above === this.top) {
      this.top = this.chunks.merge(chunk, above);
      return chunk.span;
    }
    if (above.isFree) this.chunks.merge(chunk, bins.remove(above));
    if (sortsSmall && chunk.span < LEAST_LARGE_CHUNK) bins.addSorted(chunk);
    else bins.addUnsorted(chunk);
    return chunk.span;
  }
}

type MakeCache = (thread: Thread, from: Arena | undefined) => void;

/** A thread gets its arena and its cache when it first needs them. */
export class Thread {
  arena: Arena | undefined = undefined;
  tcache: Tcache | undefined = undefined;

  constructor(
    readonly index: number,
    private makeLateCache: MakeCache | undefined,
  ) {}

  /** For when there is a chunk to put in it. `from` is the arena that is being searched, if one is. */
  cacheToFill(from?: Arena): Tcache | undefined {
    const make = this.makeLateCache;
    if (make) {
      // There is one attempt, and the search that it makes has no cache to fill.
      this.makeLateCache = undefined;
      make(this, from);
    }
    return this.tcache;
  }
}

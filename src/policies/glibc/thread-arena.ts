import { alignUp } from '../../base/sizes.ts';
import { sumOf } from '../../base/statistics.ts';
import { Arena } from './arena.ts';
import { ALIGNMENT, type Chunk, LEAST_CHUNK, OVERHEAD } from './chunks.ts';
import { trimmableBytes } from './main-arena.ts';
import type { Shared } from './shared.ts';
import type { Tcache } from './tcache.ts';

/** Heaps are reserved at this size and alignment, so an address says which heap it lies in. */
export const HEAP_RESERVATION = 64 * 2 ** 20;
const LEAST_HEAP = 32 * 1024;
/** The arena's record stands in its first heap, after the heap's own. */
const ARENA_RECORD = { withFastbins: 2200, without: 2112 };

interface MappedHeap {
  start: number;
  committed: number;
  /** Once a newer heap holds the top: the used chunk that closes this one. */
  fence?: Chunk;
}

/** Told of each heap as it comes and goes, to find a chunk's arena by its address. */
export type HeapOwners = Map<number, Arena>;

/** An arena of the other threads: a chain of mapped heaps, of which the newest holds the top. */
export class ThreadArena extends Arena {
  private readonly heaps: MappedHeap[];
  private readonly owners: HeapOwners;

  /** Its first heap has room for the request that it is made for, if any heap can. */
  static create(
    shared: Shared,
    lock: number,
    owners: HeapOwners,
    request: number,
  ): ThreadArena | undefined {
    const least = firstRecords(shared) + ALIGNMENT;
    const first = mapHeap(shared, least + request) ?? mapHeap(shared, least);
    return first && new ThreadArena(shared, lock, owners, first);
  }

  private constructor(shared: Shared, lock: number, owners: HeapOwners, first: MappedHeap) {
    const records = alignUp(firstRecords(shared), ALIGNMENT);
    super(shared, lock, shared.chunks.create(first.start + records, first.committed - records));
    shared.bookkeepingBytes += records;
    this.heaps = [first];
    this.owners = owners.set(first.start, this);
  }

  grow(size: number, tcache: Tcache | undefined): boolean {
    const { heap, log } = this.shared;
    log?.notFound(size - OVERHEAD, 'mmap');
    const newest = this.heaps.at(-1)!;
    const bytes = alignUp(size + LEAST_CHUNK - this.top.span, heap.pageSize);
    if (newest.committed + bytes > HEAP_RESERVATION) return this.addHeap(size, tcache);
    if (!heap.commit(newest.start + newest.committed, bytes)) return false;
    newest.committed += bytes;
    this.top.span += bytes;
    return true;
  }

  protected trim(): void {
    while (this.dropEmptyHeap());
    const bytes = trimmableBytes(this.top.span, this.shared);
    if (bytes === 0) return;
    const newest = this.heaps.at(-1)!;
    newest.committed -= bytes;
    this.top.span -= bytes;
    this.shared.heap.decommit(newest.start + newest.committed, bytes);
  }

  protected get heapBytes(): number {
    return sumOf(this.heaps, ({ committed }) => committed);
  }

  protected override highestChunks(): Chunk[] {
    const fences = this.heaps.slice(0, -1).map(({ fence }) => fence!);
    return [this.top, ...fences.toReversed()];
  }

  private addHeap(size: number, tcache: Tcache | undefined): boolean {
    const { heapRecord } = this.shared.behaviours;
    const added = mapHeap(this.shared, size + LEAST_CHUNK + heapRecord);
    if (!added) return false;
    const oldTop = this.top;
    const hasSpare = oldTop.span >= 2 * LEAST_CHUNK;
    const fence = hasSpare ? this.chunks.split(oldTop, oldTop.span - LEAST_CHUNK) : oldTop;
    const older = this.heaps.at(-1)!;
    older.fence = fence;
    this.shared.heap.carryOn(
      { address: added.start, size: HEAP_RESERVATION },
      { address: older.start, size: older.committed },
    );
    this.heaps.push(added);
    this.owners.set(added.start, this);
    this.shared.bookkeepingBytes += heapRecord + fence.span;
    this.top = this.chunks.create(added.start + heapRecord, added.committed - heapRecord);
    // As in glibc, this may trim the new heap away again, and leave the top too small.
    if (hasSpare) this.release(oldTop, tcache);
    return true;
  }

  /** Unmaps the newest heap if it is all top, unless the one before it is nearly full. */
  private dropEmptyHeap(): boolean {
    const { heap, log, topPad } = this.shared;
    const { heapRecord } = this.shared.behaviours;
    const newest = this.heaps.at(-1)!;
    const older = this.heaps.at(-2);
    if (!older?.fence || this.top.address !== newest.start + heapRecord) return false;
    const { fence } = older;
    const below = fence.below?.isFree ? fence.below : undefined;
    const room = fence.span + (below?.span ?? 0) + HEAP_RESERVATION - older.committed;
    if (room < topPad + LEAST_CHUNK + heap.pageSize) return false;

    log?.unmappedRegion(newest.committed);
    heap.munmap(newest.start, HEAP_RESERVATION);
    this.heaps.pop();
    this.owners.delete(newest.start);
    this.shared.bookkeepingBytes -= heapRecord + fence.span;
    this.chunks.discard(this.top);
    this.top = below ? this.chunks.merge(this.bins.remove(below), fence) : fence;
    return true;
  }
}

function firstRecords({ behaviours: { heapRecord, hasFastbins } }: Shared): number {
  return heapRecord + (hasFastbins ? ARENA_RECORD.withFastbins : ARENA_RECORD.without);
}

function mapHeap({ heap, topPad }: Shared, bytes: number): MappedHeap | undefined {
  if (bytes > HEAP_RESERVATION) return undefined;
  const padded = Math.min(Math.max(bytes + topPad, LEAST_HEAP), HEAP_RESERVATION);
  const committed = alignUp(padded, heap.pageSize);
  const start = heap.reserve(HEAP_RESERVATION, HEAP_RESERVATION);
  if (heap.commit(start, committed)) return { start, committed };
  heap.munmap(start, HEAP_RESERVATION);
  return undefined;
}

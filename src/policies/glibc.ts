// A model of malloc in 64-bit glibc, close enough to return the same addresses. This file has the
// calls, glibc/arena.ts the search that most of them end in, and glibc/versions.ts the releases.

import { InputError } from '../base/errors.ts';
import type { Extent } from '../indexes/range-set.ts';
import { type Arena, Thread } from './glibc/arena.ts';
import { Arenas } from './glibc/arenas.ts';
import {
  ALIGNMENT,
  type Chunk,
  chunkSizeFor,
  LEAST_CHUNK,
  OVERHEAD,
  PAYLOAD_OFFSET,
} from './glibc/chunks.ts';
import { MappedChunks } from './glibc/mapped-chunks.ts';
import { CACHES_OFF, moves, settingOf } from './glibc/real.ts';
import type { Settings } from './glibc/settings.ts';
import { Shared } from './glibc/shared.ts';
import { Tcache } from './glibc/tcache.ts';
import { HEAP_RESERVATION } from './glibc/thread-arena.ts';
import { PARAMETERS, TUNABLES } from './glibc/tunables.ts';
import type { TaggedBlocks } from './parts/tagged-blocks.ts';
import { type Allocator, type AllocatorMetrics, definePolicy, type Setting } from './policy.ts';
import type { Holdings } from './real-allocator.ts';

export const glibc = definePolicy({
  name: 'glibc',
  summary: 'A model of glibc that returns the addresses it would',
  source: "The GNU C Library's malloc, checked call by call against versions from 2.31 to 2.43",
  parameters: PARAMETERS,
  real: { settingOf, moves, cachesOff: CACHES_OFF },
  whyNoFixedHeap: 'like the real glibc, it asks the system for memory as it goes',

  create(context) {
    if (context.heap.pageSize > HEAP_RESERVATION) {
      throw new InputError('its heaps are smaller than a page\nLower --page-size to 64M or less.');
    }
    return new Glibc(new Shared(context));
  },
});

class Glibc implements Allocator {
  readonly alignment = ALIGNMENT;
  readonly header = OVERHEAD;
  readonly locks = Array.from({ length: TUNABLES.arena_max.max }, (_, index) => `arena ${index}`);
  readonly settings: Settings;
  private readonly chunks: TaggedBlocks;
  private readonly arenas: Arenas;
  private readonly mapped: MappedChunks;
  private readonly threads: (Thread | undefined)[] = [];
  private usedChunks = 0;
  private usedBytes = 0;
  private tcacheBytes = 0;

  constructor(private readonly shared: Shared) {
    this.settings = shared.settings;
    this.chunks = shared.chunks;
    this.arenas = new Arenas(shared);
    this.mapped = new MappedChunks(shared);
  }

  malloc(size: number, index: number): number {
    const thread = this.threadWithCache(index);
    const cached = thread.tcache?.stacks.takeExact(chunkSizeFor(size));
    return cached ? this.handOut(cached) : this.deliver(this.obtainFor(thread, size));
  }

  calloc(size: number, index: number): number {
    if (this.shared.behaviours.callocUsesCache) return this.malloc(size, index);
    return this.deliver(this.obtainFor(this.threadWithCache(index), size));
  }

  free(address: number, _size: number, index: number, chunk?: Chunk): void {
    if (!chunk) return this.shared.adaptTo(this.mapped.release(address));
    const thread = this.threadWithCache(index);
    const isCacheable = chunk.span <= this.shared.largestCachedChunk;
    this.release(chunk, isCacheable ? thread.cacheToFill() : undefined);
  }

  realloc(address: number, _size: number, newSize: number, index: number, chunk?: Chunk): number {
    if (this.fitsClosely(chunk ?? address, newSize)) {
      if (chunk) this.shared.log?.found(chunk.span - OVERHEAD);
      return address;
    }
    const size = chunkSizeFor(newSize);
    if (!chunk) return this.mapped.resize(address, size);

    const thread = this.threadWithCache(index);
    const arena = this.arenas.ownerOf(chunk);
    this.shared.work.lock(arena.lock);
    const oldSpan = chunk.span;
    if (oldSpan < size && !arena.extend(chunk, size)) {
      const other = this.obtain(arena, size, thread);
      if (other !== chunk.above) {
        const mustRetry = other === 0 && arena !== this.arenas.main;
        const moved = mustRetry ? this.malloc(newSize, index) : this.deliver(other);
        if (moved !== 0) this.release(chunk, this.cacheForSpares(thread));
        return moved;
      }
      this.chunks.merge(chunk, other);
    }
    if (chunk.span - size >= LEAST_CHUNK)
      arena.release(this.chunks.split(chunk, size), this.cacheForSpares(thread));
    this.usedBytes += chunk.span - oldSpan;
    this.shared.keep(chunk);
    this.shared.log?.found(chunk.span - OVERHEAD);
    return address;
  }

  memalign(alignment: number, newSize: number, index: number): number {
    if (alignment <= ALIGNMENT) return this.malloc(newSize, index);
    const thread = this.thread(index);
    const size = chunkSizeFor(newSize);
    const { memalignUsesCache } = this.shared.behaviours;
    const cached = memalignUsesCache && thread.tcache?.stacks.takeAligned(size, alignment);
    if (cached) return this.handOut(cached);

    const extra = alignment + LEAST_CHUNK;
    this.arenaOf(thread, newSize + extra);
    const roomy = this.obtainFor(thread, size + extra, alignment);
    if (typeof roomy === 'number') return roomy;
    return this.handOut(
      this.arenas.ownerOf(roomy).cutAligned(roomy, size, alignment, thread.tcache),
    );
  }

  threadExit(index: number): void {
    const { arena, tcache } = this.thread(index);
    this.threads[index] = undefined;
    if (tcache) {
      for (const chunk of tcache.stacks.drain())
        this.arenas.ownerOf(chunk).release(chunk, undefined);
      const { home } = tcache;
      this.tcacheBytes -= this.capacityOf(home);
      if (typeof home === 'number') this.mapped.release(home);
      else this.release(home, undefined);
    }
    if (arena) this.arenas.detach(arena);
  }

  /** Cached chunks look used, so they stay, and so do the pages that they are on. */
  mallocTrim(pad: number): void {
    for (const arena of this.arenas.all) arena.discardFreePages();
    this.arenas.main.trimTo(pad);
  }

  follow(setting: Setting): void {
    // A heap that one release has laid out cannot be handed to another.
    if (setting.kind === 'fact' && setting.name === 'glibc' && this.threads.length > 0) return;
    if (setting.kind === 'mallopt') this.arenas.main.consolidate();
    this.settings.follow(setting);
    this.shared.applySettings();
  }

  holdings(): Holdings {
    const { mmapThreshold, trimThreshold } = this.shared;
    const arenas = this.arenas.all
      .map((one) => one.holdings())
      .toSorted((a, b) => a.arena - b.arena);
    for (const chunk of this.cachedChunks())
      arenas[this.arenas.ownerOf(chunk).lock].cacheBytes += chunk.span;
    return { arenas, mmapThreshold, trimThreshold };
  }

  usableSize(address: number, _size: number, chunk?: Chunk): number {
    return this.capacityOf(chunk ?? address);
  }

  metrics(): AllocatorMetrics {
    const { freeChunks, bookkeepingBytes } = this.shared;
    const overhead = this.usedChunks * OVERHEAD + this.mapped.count * PAYLOAD_OFFSET;
    const totals = {
      payloadBytes: this.usedBytes + this.mapped.bytes - overhead - this.tcacheBytes,
      metadataBytes: overhead + this.tcacheBytes + bookkeepingBytes,
      freeBytes: freeChunks.bytes,
      freeLength: freeChunks.count,
      largestFreeBytes: freeChunks.largest,
    };
    for (const { top } of this.arenas.all) {
      totals.freeBytes += top.span;
      totals.freeLength += top.span > 0 ? 1 : 0;
      totals.largestFreeBytes = Math.max(totals.largestFreeBytes, top.span);
    }
    return totals;
  }

  /** A chunk's first word belongs to the payload below it, so what is free starts one word in. */
  *freeBlocks(): Generator<Extent> {
    const binned = this.arenas.all.flatMap((arena) => [...arena.freeChunks()]);
    for (const { address, span, above } of [...this.cachedChunks(), ...binned]) {
      yield { address: address + OVERHEAD, size: above ? span : span - OVERHEAD };
    }
  }

  private cachedChunks(): Chunk[] {
    return this.threads.flatMap((thread) => thread?.tcache?.stacks.chunks() ?? []);
  }

  private thread(index: number): Thread {
    return this.threads[index] ?? this.addThread(index);
  }

  private addThread(index: number): Thread {
    const { makesCacheLate } = this.shared.behaviours;
    const make = makesCacheLate ? this.makeLateCache.bind(this) : undefined;
    return (this.threads[index] = new Thread(index, make));
  }

  /** A new arena is sized for the request that is its first. */
  private arenaOf(thread: Thread, request: number): Arena {
    return (thread.arena ??= this.arenas.attach(thread.index, request));
  }

  /** The cache is itself a block. Unless it is made late, it is the first thing on a thread's heap. */
  private threadWithCache(index: number): Thread {
    const thread = this.thread(index);
    const { makesCacheLate, tcacheBytes } = this.shared.behaviours;
    if (thread.tcache || makesCacheLate) return thread;
    this.houseCache(thread, this.obtainFor(thread, tcacheBytes));
    return thread;
  }

  private makeLateCache(thread: Thread, from: Arena | undefined): void {
    if (this.settings.values.tcache_count === 0) return;
    const { tcacheBytes } = this.shared.behaviours;
    // In the middle of a search, glibc adds the chunk's overhead to the request twice.
    const home = from
      ? this.obtain(from, chunkSizeFor(chunkSizeFor(tcacheBytes)), thread)
      : this.obtainFor(thread, tcacheBytes);
    this.houseCache(thread, home);
  }

  private houseCache(thread: Thread, home: Chunk | number): void {
    const address = this.deliver(home);
    if (address === 0) return;
    thread.tcache = new Tcache(this.shared, home);
    this.shared.heap.touch(address, this.shared.behaviours.tcacheBytes);
    this.tcacheBytes += this.capacityOf(home);
  }

  /** For the chunks that glibc frees of its own accord, and not because the program called free. */
  private cacheForSpares({ tcache }: Thread): Tcache | undefined {
    return this.shared.behaviours.onlyFreeCaches ? undefined : tcache;
  }

  private fitsClosely(block: Chunk | number, size: number): boolean {
    const { behaviours, heap } = this.shared;
    if (!behaviours.reallocSkipsCloseFits) return false;
    const spare = this.capacityOf(block) - size;
    const sparesAPage = behaviours.reallocSparesAPage && typeof block === 'number';
    return spare >= 0 && (spare < ALIGNMENT || (sparesAPage && spare <= heap.pageSize));
  }

  /** What a thread's own arena cannot serve, the main one is asked for. */
  private obtainFor(thread: Thread, request: number, alignment = ALIGNMENT): Chunk | number {
    const arena = this.arenaOf(thread, request);
    const size = chunkSizeFor(request);
    const { main } = this.arenas;
    const obtained = this.obtain(arena, size, thread, alignment);
    if (obtained !== 0 || arena === main) return obtained;
    return this.obtain(main, size, thread, alignment);
  }

  private deliver(obtained: Chunk | number): number {
    return typeof obtained === 'number' ? obtained : this.handOut(obtained);
  }

  private capacityOf(block: Chunk | number): number {
    return typeof block === 'number' ? this.mapped.usableSize(block) : block.span - OVERHEAD;
  }

  /** A chunk of the arena; or else the address of a mapped payload; or 0. */
  private obtain(
    arena: Arena,
    size: number,
    thread: Thread,
    alignment = ALIGNMENT,
  ): Chunk | number {
    const chunk = arena.allocate(size, thread);
    if (chunk) return chunk;
    if (this.mapped.shouldServe(size)) return this.mapped.allocate(size, alignment);
    if (arena.grow(size, this.cacheForSpares(thread))) return arena.cutTop(size) ?? 0;
    return arena === this.arenas.main ? 0 : this.mapped.allocate(size, alignment);
  }

  private handOut(chunk: Chunk): number {
    this.shared.log?.found(chunk.span - OVERHEAD);
    this.shared.keep(chunk);
    this.usedChunks++;
    this.usedBytes += chunk.span;
    return chunk.address + PAYLOAD_OFFSET;
  }

  private release(chunk: Chunk, tcache: Tcache | undefined): void {
    this.usedChunks--;
    const { span } = chunk;
    this.usedBytes -= span;
    this.arenas.ownerOf(chunk).release(chunk, tcache);
    this.shared.log?.freed(span - OVERHEAD);
  }
}

// A model of malloc in 64-bit glibc 2.36, close enough to return the same addresses. This file has
// the calls; glibc/arena.ts has the search that most of them end in.

import { InputError } from '../base/errors.ts';
import type { Extent } from '../indexes/range-set.ts';
import type { Arena } from './glibc/arena.ts';
import { Arenas } from './glibc/arenas.ts';
import {
  ALIGNMENT,
  type Chunk,
  chunkSizeFor,
  LEAST_CHUNK,
  OVERHEAD,
  PAYLOAD_OFFSET,
} from './glibc/chunks.ts';
import { type Holdings, holdingsOf } from './glibc/holdings.ts';
import { MappedChunks } from './glibc/mapped-chunks.ts';
import { Shared } from './glibc/shared.ts';
import { Tcache, TCACHE_BYTES } from './glibc/tcache.ts';
import { HEAP_RESERVATION } from './glibc/thread-arena.ts';
import { type Settings, TUNABLES } from './glibc/tunables.ts';
import { alignmentGap } from './parts/moves.ts';
import type { TaggedBlocks } from './parts/tagged-blocks.ts';
import { type Allocator, type AllocatorMetrics, definePolicy, type Setting } from './policy.ts';

export const glibc = definePolicy({
  name: 'glibc',
  summary: 'A model of glibc 2.36 that returns the addresses it would',
  source: "The GNU C Library's malloc, checked call by call against version 2.36",
  parameters: TUNABLES,

  create(context) {
    if (context.heap.pageSize > HEAP_RESERVATION) {
      throw new InputError('its heaps are smaller than a page\nLower --page-size to 64M or less.');
    }
    return new Glibc(new Shared(context));
  },
});

/** A thread gets each of these when it first needs it. */
interface Thread {
  readonly index: number;
  arena: Arena | undefined;
  tcache: Tcache | undefined;
}

export class Glibc implements Allocator {
  readonly alignment = ALIGNMENT;
  readonly header = OVERHEAD;
  readonly locks = Array.from({ length: TUNABLES.arena_max.max }, (_, index) => `arena ${index}`);
  readonly settings: Settings;
  private readonly shared: Shared;
  private readonly chunks: TaggedBlocks;
  private readonly arenas: Arenas;
  private readonly mapped: MappedChunks;
  private readonly threads: (Thread | undefined)[] = [];
  private usedChunks = 0;
  private usedBytes = 0;
  private tcacheBytes = 0;

  constructor(shared: Shared) {
    this.settings = shared.settings;
    this.shared = shared;
    this.chunks = shared.chunks;
    this.arenas = new Arenas(shared);
    this.mapped = new MappedChunks(shared);
  }

  malloc(size: number, index: number): number {
    const thread = this.threadWithCache(index);
    const chunkSize = chunkSizeFor(size);
    const cached = thread.tcache?.stacks.takeExact(chunkSize);
    return cached ? this.handOut(cached) : this.allocate(thread, chunkSize);
  }

  /** Unlike malloc, it does not look in the thread's cache first. */
  calloc(size: number, index: number): number {
    return this.allocate(this.threadWithCache(index), chunkSizeFor(size));
  }

  free(address: number, _size: number, index: number, chunk?: Chunk): void {
    if (chunk) this.release(chunk, this.threadWithCache(index).tcache);
    else this.shared.adaptTo(this.mapped.release(address));
  }

  realloc(address: number, _size: number, newSize: number, index: number, chunk?: Chunk): number {
    const size = chunkSizeFor(newSize);
    if (!chunk) return this.mapped.resize(address, size);

    const { tcache } = this.threadWithCache(index);
    const arena = this.arenas.ownerOf(chunk);
    this.shared.work.lock(arena.lock);
    const oldSpan = chunk.span;
    if (oldSpan < size && !arena.extend(chunk, size)) {
      const other = this.obtain(arena, size, tcache);
      if (other !== chunk.above) {
        const mustRetry = other === 0 && arena !== this.arenas.main;
        const moved = mustRetry ? this.malloc(newSize, index) : this.deliver(other);
        if (moved !== 0) this.release(chunk, tcache);
        return moved;
      }
      this.chunks.merge(chunk, other);
    }
    if (chunk.span - size >= LEAST_CHUNK) arena.release(this.chunks.split(chunk, size), tcache);
    this.usedBytes += chunk.span - oldSpan;
    this.shared.keep(chunk);
    this.shared.log?.found(chunk.span - OVERHEAD);
    return address;
  }

  /** Takes a chunk with room to spare, and frees what lies before and after the aligned part. */
  memalign(alignment: number, newSize: number, index: number): number {
    if (alignment <= ALIGNMENT) return this.malloc(newSize, index);
    const thread = this.thread(index);
    const size = chunkSizeFor(newSize);
    const roomy = chunkSizeFor(size + alignment + LEAST_CHUNK);
    let chunk = this.obtainFor(thread, roomy, alignment);
    if (typeof chunk === 'number') return chunk;

    const arena = this.arenas.ownerOf(chunk);
    const gap = alignmentGap(chunk.address + PAYLOAD_OFFSET, alignment, LEAST_CHUNK);
    if (gap > 0) {
      const leader = chunk;
      chunk = this.chunks.split(leader, gap);
      arena.release(leader, thread.tcache);
    }
    if (chunk.span - size > LEAST_CHUNK)
      arena.release(this.chunks.split(chunk, size), thread.tcache);
    return this.handOut(chunk);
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
    if (setting.kind === 'mallopt') this.arenas.main.consolidate();
    this.settings.follow(setting);
    this.shared.applySettings();
  }

  holdings(): Holdings {
    const caches = this.threads.flatMap((thread) => thread?.tcache ?? []);
    return holdingsOf(this.shared, this.arenas, caches);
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
    const cached = this.threads.flatMap((thread) => thread?.tcache?.stacks.chunks() ?? []);
    const binned = this.arenas.all.flatMap((arena) => [...arena.freeChunks()]);
    for (const { address, span, above } of [...cached, ...binned]) {
      yield { address: address + OVERHEAD, size: above ? span : span - OVERHEAD };
    }
  }

  private thread(index: number): Thread {
    return (this.threads[index] ??= { index, arena: undefined, tcache: undefined });
  }

  private arenaOf(thread: Thread): Arena {
    return (thread.arena ??= this.arenas.attach(thread.index));
  }

  /** The cache is itself a block, and so is the first thing on a thread's heap. */
  private threadWithCache(index: number): Thread {
    const thread = this.thread(index);
    if (thread.tcache) return thread;
    const home = this.obtain(this.arenaOf(thread), chunkSizeFor(TCACHE_BYTES), undefined);
    if (this.deliver(home) === 0) return thread;
    thread.tcache = new Tcache(this.shared, home);
    const address = typeof home === 'number' ? home : home.address + PAYLOAD_OFFSET;
    this.shared.heap.touch(address, TCACHE_BYTES);
    this.tcacheBytes += this.capacityOf(home);
    return thread;
  }

  private allocate(thread: Thread, size: number): number {
    return this.deliver(this.obtainFor(thread, size));
  }

  /** What a thread's own arena cannot serve, the main one is asked for. */
  private obtainFor(thread: Thread, size: number, alignment = ALIGNMENT): Chunk | number {
    const arena = this.arenaOf(thread);
    const { main } = this.arenas;
    const obtained = this.obtain(arena, size, thread.tcache, alignment);
    if (obtained !== 0 || arena === main) return obtained;
    return this.obtain(main, size, thread.tcache, alignment);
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
    tcache: Tcache | undefined,
    alignment = ALIGNMENT,
  ): Chunk | number {
    const chunk = arena.allocate(size, tcache);
    if (chunk) return chunk;
    if (this.mapped.shouldServe(size)) return this.mapped.allocate(size, alignment);
    if (arena.grow(size, tcache)) return arena.cutTop(size) ?? 0;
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

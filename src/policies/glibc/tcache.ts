import { ALIGNMENT, type Chunk, LEAST_CHUNK, PAYLOAD_OFFSET, sizeIndex } from './chunks.ts';
import type { Shared } from './shared.ts';

/** The `place` of a chunk in a cache or a fastbin. */
export const STACKED = -1;

/** Chunks that keep looking used to their neighbours, on a stack for each size. */
export class ChunkStacks {
  private readonly tops: (Chunk | undefined)[];
  private readonly counts: Uint32Array;

  constructor(
    private readonly shared: Shared,
    private readonly largestChunk: number,
  ) {
    this.tops = Array.from({ length: Math.max(0, sizeIndex(largestChunk) + 1) });
    this.counts = new Uint32Array(this.tops.length);
  }

  get bytes(): number {
    return this.counts.reduce((sum, count, at) => sum + count * (LEAST_CHUNK + at * ALIGNMENT), 0);
  }

  countOf(size: number): number {
    return this.counts[sizeIndex(size)];
  }

  push(chunk: Chunk): void {
    const index = sizeIndex(chunk.span);
    chunk.next = this.tops[index];
    chunk.place = STACKED;
    this.tops[index] = chunk;
    this.counts[index]++;
    this.shared.freeChunks.add(chunk.span);
  }

  takeExact(size: number): Chunk | undefined {
    if (size > this.largestChunk) return undefined;
    const index = sizeIndex(size);
    const chunk = this.tops[index];
    if (chunk === undefined) return undefined;
    this.tops[index] = chunk.next;
    return this.taken(chunk);
  }

  /** Takes the newest chunk of a size whose payload is aligned. */
  takeAligned(size: number, alignment: number): Chunk | undefined {
    if (size > this.largestChunk) return undefined;
    let newer: Chunk | undefined;
    let chunk = this.tops[sizeIndex(size)];
    for (; chunk && (chunk.address + PAYLOAD_OFFSET) % alignment !== 0; chunk = chunk.next) {
      this.shared.work.searchSteps++;
      newer = chunk;
    }
    if (chunk === undefined) return undefined;
    if (newer === undefined) return this.takeExact(size);
    newer.next = chunk.next;
    return this.taken(chunk);
  }

  /** Smallest size first, newest chunk first. */
  chunks(): Chunk[] {
    const all: Chunk[] = [];
    for (let chunk of this.tops) for (; chunk !== undefined; chunk = chunk.next) all.push(chunk);
    return all;
  }

  /** Empties every stack, and returns the chunks in the order of `chunks`. */
  drain(): Chunk[] {
    const all = this.chunks();
    for (const { span } of all) this.takeExact(span);
    return all;
  }

  private taken(chunk: Chunk): Chunk {
    chunk.place = 0;
    this.counts[sizeIndex(chunk.span)]--;
    this.shared.freeChunks.remove(chunk.span);
    this.shared.work.searchSteps++;
    return chunk;
  }
}

/** A thread's cache: a few chunks of each small size, from any arena, served without a lock. */
export class Tcache {
  readonly stacks: ChunkStacks;
  private readonly capacity: number;
  private readonly largestChunk: number;

  constructor(
    shared: Shared,
    /** What the cache itself lives in: a chunk, or the address of a mapped payload. */
    readonly home: Chunk | number,
  ) {
    this.stacks = new ChunkStacks(shared, shared.largestCachedChunk);
    this.capacity = shared.settings.values.tcache_count;
    this.largestChunk = shared.largestCachedChunk;
  }

  hasRoomFor(size: number): boolean {
    return size <= this.largestChunk && this.stacks.countOf(size) < this.capacity;
  }
}

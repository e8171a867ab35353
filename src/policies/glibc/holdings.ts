// Where glibc keeps the bytes that are free. These are keys of the JSON output.

import type { Arenas } from './arenas.ts';
import type { Shared } from './shared.ts';
import type { Tcache } from './tcache.ts';

export interface ArenaHoldings {
  /** 0 is the main arena, and the others count in the order in which they were made. */
  arena: number;
  /** The living threads that use it. */
  threads: number;
  heapBytes: number;
  topBytes: number;
  binBytes: number;
  /** Those of them above its highest live block. Only a cached or fast chunk keeps them there. */
  binBytesAboveLive: number;
  fastbinBytes: number;
  /** Its chunks in the cache of any thread. */
  cacheBytes: number;
}

export interface Holdings {
  arenas: ArenaHoldings[];
  /** As they stand. Both rise when a mapped chunk is freed, unless they have been set. */
  mmapThreshold: number;
  trimThreshold: number;
}

export function holdingsOf(shared: Shared, arenas: Arenas, caches: readonly Tcache[]): Holdings {
  const all = arenas.all.map((arena) => arena.holdings()).toSorted((a, b) => a.arena - b.arena);
  for (const cache of caches) {
    for (const chunk of cache.stacks.chunks())
      all[arenas.ownerOf(chunk).lock].cacheBytes += chunk.span;
  }
  return { arenas: all, mmapThreshold: shared.mmapThreshold, trimThreshold: shared.trimThreshold };
}

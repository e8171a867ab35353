import type { Arena } from './arena.ts';
import type { Tcache } from './tcache.ts';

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

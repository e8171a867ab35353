import { alignDown } from '../../base/sizes.ts';
import { BREAK_END } from '../../heap/heap.ts';
import type { Arena } from './arena.ts';
import type { Chunk } from './chunks.ts';
import { MainArena } from './main-arena.ts';
import type { Shared } from './shared.ts';
import { HEAP_RESERVATION, type HeapOwners, ThreadArena } from './thread-arena.ts';

/** All arenas, and the choice of one for each new thread. */
export class Arenas {
  readonly main: MainArena;
  /** In glibc's order: the main one, then the others from newest to oldest. */
  readonly all: Arena[];
  /** glibc settles its limit once, and a later mallopt does not move it. */
  private most: number | undefined = undefined;
  private readonly owners: HeapOwners = new Map();
  private readonly abandoned: Arena[] = [];
  private nextToShare: Arena;

  constructor(private readonly shared: Shared) {
    this.main = new MainArena(shared);
    this.all = [this.main];
    this.nextToShare = this.main;
  }

  /** The first thread has the main arena. Others take an abandoned one, a new one, or turns. */
  attach(thread: number, request: number): Arena {
    const arena =
      thread === 0 ? this.main : (this.abandoned.pop() ?? this.add(request) ?? this.share());
    if (this.abandoned.includes(arena)) this.abandoned.splice(this.abandoned.indexOf(arena), 1);
    arena.threads++;
    return arena;
  }

  detach(arena: Arena): void {
    if (--arena.threads === 0) this.abandoned.push(arena);
  }

  ownerOf({ address }: Chunk): Arena {
    return address < BREAK_END ? this.main : this.owners.get(alignDown(address, HEAP_RESERVATION))!;
  }

  private add(request: number): Arena | undefined {
    const { settings } = this.shared;
    const { arena_max } = settings.values;
    if (settings.isSet('arena_max') || this.all.length > settings.arenaTest)
      this.most ??= arena_max;
    if (this.all.length >= (this.most ?? arena_max)) return undefined;
    const arena = ThreadArena.create(this.shared, this.all.length, this.owners, request);
    if (arena) this.all.splice(1, 0, arena);
    return arena;
  }

  /** The real one skips an arena that is locked at that instant, which no trace records. */
  private share(): Arena {
    const arena = this.nextToShare;
    this.nextToShare = this.all[(this.all.indexOf(arena) + 1) % this.all.length];
    return arena;
  }
}

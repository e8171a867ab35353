// Picks, from all the steps of a run that did harm, the few that explain it.

import { type Entry, isSameLocation, isStalled, type Turn, writes } from './log.ts';

/** So many of a paused call's steps, on each side of the pause, are compared with other threads'. */
const MOST_STEPS_COMPARED = 200;
const MOST_SEQUELS = 2;
const ACCESSES: readonly string[] = ['reads', 'writes', 'loads', 'stores', 'swaps'];

/** A step of a paused call, and another thread's access to the same bytes during the pause. */
export interface Conflict {
  /** Before the pause if there is one, or else after it. */
  own: Entry;
  other: Entry;
  /** The first such steps after the pause. */
  sequels: Entry[];
  /** Whether the one sequel is a compare-and-swap that succeeded as though nothing had changed. */
  isAba: boolean;
  /** A lock that the threads held at both steps. */
  commonLock?: { taken: Entry; isShared: boolean };
  /** Where the call let go of a lock that it had held at its own step, before the pause. */
  release?: Entry;
  /** Where the other thread had failed to take such a lock, and gone on without any. */
  miss?: Entry;
}

/** A step that concerns a lock, and the steps that had taken that lock and not released it. */
export interface LockUse {
  step: Entry;
  takers: Entry[];
}

export class Causes {
  /** For each step, the steps that took the locks which its thread then held. */
  readonly locksAt = new Map<Entry, Entry[]>();
  /** Where a lock was set up again while it was held. */
  readonly resets: LockUse[] = [];
  private held: Entry[] = [];

  constructor(private readonly turns: readonly Turn[]) {
    const rows = new Map(turns.flatMap(({ row, steps }) => steps.map((step) => [step, row])));
    for (const [step, row] of rows) {
      const { event, thread } = step;
      const { takers } = this.useOf(step);
      // A flag that an earlier call set may look like a spin lock, and only claim a slot.
      this.locksAt.set(
        step,
        this.held.filter((lock) => rows.get(lock) === row),
      );
      if (event === 'locks' || event === 'shares') this.held.push(step);
      if (event === 'resets' && takers.length > 0) this.resets.push({ step, takers });
      if (event !== 'unlocks') continue;
      const released = takers.findLast((lock) => lock.thread === thread) ?? takers.at(-1);
      this.held = this.held.filter((lock) => lock !== released);
    }
  }

  /** The threads that could not go on at the end. */
  stalls(): LockUse[] {
    const lastTurns = new Map(this.turns.map((turn) => [turn.thread, turn]));
    return [...lastTurns.values()].filter(isStalled).map(({ end }) => this.useOf(end!));
  }

  /** Undefined if the other threads left alone all that the call touched. */
  conflictAt(paused: Turn): Conflict | undefined {
    const { turns } = this;
    const next = turns.indexOf(paused) + 1;
    const resumedAt = turns.findIndex((turn, at) => at >= next && turn.thread === paused.thread);
    const ownSteps = (some: readonly Turn[]): Entry[] =>
      some.filter(({ row }) => row === paused.row).flatMap(({ steps }) => steps);
    const earlier = ownSteps(turns.slice(0, next)).slice(-MOST_STEPS_COMPARED);
    const later = ownSteps(turns.slice(next)).slice(0, MOST_STEPS_COMPARED);
    const others = turns
      .slice(next, resumedAt < 0 ? undefined : resumedAt)
      .flatMap(({ steps }) => steps);
    const rivalOf = (own: Entry): Entry | undefined =>
      others.find((other) => overlap(own, other) && (writes(own) || writes(other)));

    const nextUseOf = (own: Entry): Entry | undefined => later.find((step) => overlap(own, step));
    const disturbed = earlier.filter(rivalOf);
    const aba = disturbed.findLast(
      (own) => own.event === 'loads' && nextUseOf(own)?.event === 'swaps',
    );
    const firstUses = later.filter((step) => rivalOf(step) && nextUseOf(step) === step);
    const sequels = aba ? [nextUseOf(aba)!] : firstUses.slice(0, MOST_SEQUELS);
    const own = aba ?? disturbed.at(-1) ?? sequels.at(0);
    if (!own) return undefined;
    const other = rivalOf(own)!;
    const commonLock = this.commonLock(own, other);
    const locks = commonLock ? [commonLock.taken] : this.locksAt.get(own)!;
    const release = earlier
      .slice(Math.max(0, earlier.indexOf(own)))
      .find(
        ({ event, location }) =>
          event === 'unlocks' && locks.some((lock) => isSameLocation(lock.location, location)),
      );
    const miss = others
      .slice(0, this.locksAt.get(other)!.length > 0 ? 0 : others.indexOf(other))
      .findLast(({ event, thread }) => event === 'misses' && thread === other.thread);
    return { own, other, sequels, isAba: aba !== undefined, commonLock, release, miss };
  }

  private useOf(step: Entry): LockUse {
    return {
      step,
      takers: this.held.filter(({ location }) => isSameLocation(location, step.location)),
    };
  }

  private commonLock(own: Entry, other: Entry): Conflict['commonLock'] {
    for (const taken of this.locksAt.get(own)!) {
      const theirs = this.locksAt
        .get(other)!
        .find(({ location }) => isSameLocation(location, taken.location));
      if (theirs) return { taken, isShared: taken.event === 'shares' && theirs.event === 'shares' };
    }
    return undefined;
  }
}

function overlap(one: Entry, other: Entry): boolean {
  if (!ACCESSES.includes(one.event) || !ACCESSES.includes(other.event)) return false;
  const [first, second] = [one.location, other.location];
  if (!first || first.region !== second?.region) return false;
  return first.at < second.at + other.number && second.at < first.at + one.number;
}

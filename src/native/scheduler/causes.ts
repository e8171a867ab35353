// Picks, from all the steps of a run that did harm, the few that explain it.

import { type Entry, isSameLocation, isStalled, type Turn, writes } from './log.ts';

/** So far back, a paused call's steps are searched for one that another thread disturbed. */
const MOST_STEPS_BACK = 200;
const ACCESSES: readonly string[] = ['reads', 'writes', 'loads', 'stores', 'swaps'];

/** A step of a call before it was paused, and another thread's access to the same bytes meanwhile. */
export interface Conflict {
  before: Entry;
  meanwhile: Entry;
  /** The paused call's compare-and-swap, if it succeeded as though nothing had changed. */
  blindSwap?: Entry;
  /** A lock that the threads held at both steps, and the step at which the first let it go. */
  commonLock?: { taken: Entry; isShared: boolean; release?: Entry };
}

/** A thread that cannot go on, and the steps that took the lock which it wants. */
export interface Stall {
  wait: Entry;
  takers: Entry[];
}

export class Causes {
  /** For each step, the steps that took the locks which its thread then held. */
  readonly locksAt = new Map<Entry, Entry[]>();
  private held: Entry[] = [];

  constructor(private readonly turns: readonly Turn[]) {
    for (const step of turns.flatMap(({ steps }) => steps)) {
      const { event, thread, location } = step;
      this.locksAt.set(
        step,
        this.held.filter((lock) => lock.thread === thread),
      );
      if (event === 'locks' || event === 'shares') this.held.push(step);
      if (event !== 'unlocks') continue;
      const takers = this.held.filter((lock) => isSameLocation(lock.location, location));
      const released = takers.findLast((lock) => lock.thread === thread) ?? takers.at(-1);
      this.held = this.held.filter((lock) => lock !== released);
    }
  }

  /** As things stood at the end. */
  stalls(): Stall[] {
    const lastTurns = new Map(this.turns.map((turn) => [turn.thread, turn]));
    return [...lastTurns.values()].filter(isStalled).map(({ end }) => ({
      wait: end!,
      takers: this.held.filter(({ location }) => isSameLocation(location, end!.location)),
    }));
  }

  /** Undefined if the other threads left alone what the call had touched. */
  conflictAt(paused: Turn): Conflict | undefined {
    const { turns } = this;
    const index = turns.indexOf(paused);
    const resumedAt = turns.findIndex((turn, at) => at > index && turn.thread === paused.thread);
    const ownSteps = (some: readonly Turn[]): Entry[] =>
      some.filter(({ row }) => row === paused.row).flatMap(({ steps }) => steps);
    const earlier = ownSteps(turns.slice(0, index + 1)).slice(-MOST_STEPS_BACK);
    const later = ownSteps(turns.slice(index + 1));
    const others = turns
      .slice(index + 1, resumedAt < 0 ? undefined : resumedAt)
      .flatMap(({ steps }) => steps)
      .filter(isAccess);

    const conflicts = earlier.filter(isAccess).flatMap((before): Conflict[] => {
      const meanwhile = others.find(
        (other) => overlap(before, other) && (writes(before) || writes(other)),
      );
      if (!meanwhile) return [];
      const next = later.find((step) => isAccess(step) && overlap(before, step));
      const blindSwap = before.event === 'loads' && next?.event === 'swaps' ? next : undefined;
      return [
        { before, meanwhile, blindSwap, commonLock: this.commonLock(before, meanwhile, earlier) },
      ];
    });
    return conflicts.findLast(({ blindSwap }) => blindSwap) ?? conflicts.at(-1);
  }

  private commonLock(
    before: Entry,
    meanwhile: Entry,
    ownSteps: readonly Entry[],
  ): Conflict['commonLock'] {
    for (const taken of this.locksAt.get(before)!) {
      const isSame = ({ location }: Entry): boolean => isSameLocation(location, taken.location);
      const theirs = this.locksAt.get(meanwhile)!.find(isSame);
      if (!theirs) continue;
      const release = ownSteps
        .slice(ownSteps.indexOf(before))
        .find((step) => step.event === 'unlocks' && isSame(step));
      return { taken, isShared: taken.event === 'shares' && theirs.event === 'shares', release };
    }
    return undefined;
  }
}

function isAccess({ event, location }: Entry): boolean {
  return ACCESSES.includes(event) && location !== undefined;
}

function overlap(one: Entry, other: Entry): boolean {
  const [first, second] = [one.location!, other.location!];
  return (
    first.region === second.region &&
    first.at < second.at + other.number &&
    second.at < first.at + one.number
  );
}

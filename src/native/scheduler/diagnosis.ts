// The sentences after a story: who waits for whom, and which locks the threads held.

import { listed } from '../../base/text.ts';
import type { Library } from '../source/library.ts';
import type { Causes, Conflict, LockUse } from './causes.ts';
import { type Entry, type Turn, writes } from './log.ts';
import { nameOf, type Noun } from './names.ts';

export class Diagnosis {
  constructor(
    private readonly library: Library,
    private readonly turns: readonly (Turn & { name: string })[],
    private readonly causes: Causes,
  ) {}

  /** Explains the first conflict, since it led to the rest. One under a common lock comes last. */
  of(stalls: readonly LockUse[], conflicts: readonly Conflict[]): string[] {
    const conflict =
      conflicts.find(({ commonLock, release }) => !commonLock || !release) ?? conflicts.at(0);
    return [
      ...stalls.map((stall) => this.ofStall(stall)),
      ...(conflict ? this.ofConflict(conflict) : []),
      ...this.causes.resets
        .slice(0, 1)
        .map(
          ({ step, takers }) =>
            `${this.who(step)} initialized ${this.what(step, 'lock')} while ${this.who(takers[0])} held it, which released it.`,
        ),
    ];
  }

  private ofStall({ step, takers }: LockUse): string {
    const waiter = this.who(step);
    if (!step.location) return `${waiter} never leaves its loop.`;
    if (takers.length === 0) {
      return step.event === 'waits'
        ? `${waiter} waits for ${this.what(step, 'lock')}, and no thread is left to wake it.`
        : `${waiter} waits for ${this.what(step, 'word')} to change, and no thread is left to change it.`;
    }
    const holders = [...new Set(takers.map((taker) => this.who(taker)))];
    const holds =
      holders.join() === waiter
        ? 'it holds itself'
        : `${listed(holders)} ${holders.length > 1 ? 'hold' : 'holds'}`;
    const leak = takers.every((taker) => this.hasReturnedSince(taker))
      ? ': a call returned without releasing it'
      : '';
    return `${waiter} waits for ${this.what(step, 'lock')}, which ${holds}${leak}.`;
  }

  private ofConflict({ own, other, isAba, commonLock, release, miss }: Conflict): string[] {
    const [first, second, memory] = [this.who(own), this.who(other), this.what(own, 'word')];
    if (isAba) {
      return [
        `After ${first} had read ${memory}, it was changed and then changed back.`,
        `So ${first}'s compare-and-swap succeeded on stale data. This is the ABA problem.`,
      ];
    }
    if (commonLock) {
      const { taken, isShared } = commonLock;
      const both = `Both threads held ${this.what(taken, 'lock')} when they used ${memory}`;
      if (isShared) return [`${both}, but only for reading.`];
      if (!release) return [`${both}, but it let both in at once.`];
      return [
        `${both}.`,
        `But ${first} released it before its call was done, and ${second} came in between.`,
      ];
    }
    const did = (step: Entry): string => (writes(step) ? 'wrote' : 'read');
    if ([own, other].every(({ event }) => event !== 'reads' && event !== 'writes')) {
      return [
        `Each access to ${memory} is atomic, but ${second} ${did(other)} it in the middle of ${first}'s call.`,
      ];
    }
    if (miss)
      return [
        `${second} failed to take ${this.what(miss, 'lock')}, and ${did(other)} ${memory} all the same.`,
      ];
    const [mine, theirs] = [own, other].map((step) =>
      listed([...new Set(this.causes.locksAt.get(step)!.map((taken) => this.what(taken, 'lock')))]),
    );
    return [
      mine || theirs
        ? `${first} ${did(own)} ${memory} holding ${mine || 'no lock'}, and ${second} ${did(other)} it holding ${theirs || 'no lock'}.`
        : `${first} ${did(own)} ${memory} and ${second} ${did(other)} it, and neither held a lock.`,
      ...(mine && theirs
        ? ['These are different locks, so neither keeps the other thread out.']
        : []),
      ...(mine === theirs && mine.startsWith('`')
        ? ['They only share a name: `static` in a header makes one for each source file.']
        : []),
      ...(own.location?.region === 'break'
        ? ['sbrk is not thread-safe: every call of it needs the same lock.']
        : []),
    ];
  }

  private who({ thread }: Entry): string {
    return this.turns.find((turn) => turn.thread === thread)!.name;
  }

  private what({ location }: Entry, noun: Noun): string {
    return nameOf(this.library, location, noun);
  }

  private hasReturnedSince(step: Entry): boolean {
    const { row } = this.turns.find(({ steps }) => steps.includes(step))!;
    return this.turns.some((turn) => turn.row === row && turn.end?.event === 'returns');
  }
}

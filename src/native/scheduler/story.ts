// Tells how a run came to harm, turn by turn, with the user's own lines.

import { counted, hex, listed } from '../../base/text.ts';
import { placesOf, placeText, quote } from '../host/places.ts';
import type { Library } from '../source/library.ts';
import { Causes, type Conflict, type Stall } from './causes.ts';
import { type Entry, type EventName, isSameLocation, isStalled, type Turn, writes } from './log.ts';
import { nameOf } from './names.ts';

const MOST_TURNS_SHOWN = 30;
const MOST_CONFLICTS_EXPLAINED = 2;

/** A turn, with what the trace knows of it. */
export interface Scene extends Turn {
  /** The thread's. */
  name: string;
  call: string;
  /** What an allocation returned in this turn. 0 is also for one that had not returned yet. */
  address?: number;
}

const VERBS: Partial<Record<EventName, [verb: string, noun: 'word' | 'lock']>> = {
  reads: ['reads', 'word'],
  writes: ['writes', 'word'],
  loads: ['atomically reads', 'word'],
  stores: ['atomically writes', 'word'],
  swaps: ['compares and swaps', 'word'],
  locks: ['takes', 'lock'],
  shares: ['takes for reading', 'lock'],
  unlocks: ['releases', 'lock'],
  waits: ['waits for', 'lock'],
  spins: ['spins on', 'word'],
};

/** `isStuck` is for a deadlock or a hang. */
export function storyOf(library: Library, scenes: readonly Scene[], isStuck: boolean): string[] {
  return new Story(library, scenes).lines(isStuck);
}

class Story {
  private readonly causes: Causes;

  constructor(
    private readonly library: Library,
    private readonly scenes: readonly Scene[],
  ) {
    this.causes = new Causes(scenes);
  }

  lines(isStuck: boolean): string[] {
    const { causes, scenes } = this;
    const stalls = isStuck ? causes.stalls() : [];
    const isOverLocks = stalls.length > 0 && stalls.every(({ takers }) => takers.length > 0);
    const paused = scenes.filter(({ end }) => end?.event === 'pauses').slice(-MOST_TURNS_SHOWN);
    const found = paused.map((scene) => (isOverLocks ? undefined : causes.conflictAt(scene)));
    const conflicts = found.filter((conflict) => conflict !== undefined);
    const keySteps = new Set([
      ...conflicts.flatMap((one) => [
        one.before,
        one.meanwhile,
        one.blindSwap,
        one.commonLock?.release,
      ]),
      ...stalls.flatMap(({ takers }) => takers),
      // With nothing better, a turn at least says how far it got.
      ...paused.map(({ steps }, at) => (found[at] ? undefined : steps.at(-1))),
    ]);

    const told = scenes.filter((scene) => !this.isStillStalled(scene));
    const shown = told.slice(-MOST_TURNS_SHOWN);
    const sentences = new Set([
      ...stalls.map((stall) => this.stallSentence(stall)),
      ...conflicts.slice(0, MOST_CONFLICTS_EXPLAINED).flatMap((one) => this.conflictSentences(one)),
    ]);
    return [
      ...(told.length > shown.length
        ? [`  … ${counted(told.length - shown.length, 'earlier turn')}`]
        : []),
      ...shown.flatMap((scene) => this.sceneLines(scene, keySteps)),
      ...(sentences.size > 0 ? ['', ...sentences] : []),
    ];
  }

  private previous(scene: Scene): Scene | undefined {
    return this.scenes[
      this.scenes.findLastIndex(
        (one, at) => one.thread === scene.thread && at < this.scenes.indexOf(scene),
      )
    ];
  }

  private isStillStalled(scene: Scene): boolean {
    if (scene.starts || !isStalled(scene)) return false;
    const previous = this.previous(scene)!;
    return isStalled(previous) && isSameLocation(previous.end!.location, scene.end!.location);
  }

  private sceneLines(scene: Scene, keySteps: ReadonlySet<Entry | undefined>): string[] {
    const { name, call, starts, steps, end, address } = scene;
    const hasReturned = end?.event === 'returns' || Boolean(address);
    const opening = starts
      ? `${hasReturned ? 'runs' : 'starts'} "${call}"`
      : `goes on${this.at(this.previous(scene)!.end!)}`;
    const middle = [
      ...steps.filter((step) => keySteps.has(step)),
      ...(isStalled(scene) ? [end!] : []),
    ];
    const result =
      address === undefined ? (starts ? '' : 'returns') : `gets ${address ? hex(address) : 'NULL'}`;
    const closing = hasReturned
      ? result
      : end?.event === 'pauses'
        ? 'is switched out'
        : end
          ? ''
          : 'fails';
    const lines =
      middle.length === 0
        ? [[opening, closing].filter(Boolean).join(' and ')]
        : [
            opening,
            ...middle.flatMap((step) => this.stepLines(step)),
            ...(closing ? [closing] : []),
          ];
    return lines.map((line, at) => `  ${at === 0 ? name : ' '.repeat(name.length)}  ${line}`);
  }

  private stepLines(step: Entry): string[] {
    const [verb, noun] = VERBS[step.event] ?? [];
    const deed =
      step.location && noun
        ? `${verb} ${nameOf(this.library, step.location, noun)}`
        : step.event === 'spins'
          ? 'loops'
          : 'makes a system call';
    const [place, caller] = placesOf(this.library, step.stack) as (
      ReturnType<typeof placesOf>[0] | undefined
    )[];
    return [
      `${deed}${this.at(step)}`,
      ...(place ? quote(place).map((line) => line.slice(2)) : []),
      // A lock is often taken in a helper, whose line says little.
      ...(caller && noun === 'lock' ? [`  called from ${placeText(caller)}`] : []),
    ];
  }

  private at({ stack }: Entry): string {
    const place = placesOf(this.library, stack).at(0);
    return place ? ` ${place.file ? 'at' : 'in'} ${placeText(place)}` : '';
  }

  private nameOfThread({ thread }: Entry): string {
    return this.scenes.find((scene) => scene.thread === thread)!.name;
  }

  private stallSentence({ wait, takers }: Stall): string {
    const name = this.nameOfThread(wait);
    if (!wait.location) return `${name} never leaves its loop.`;
    const holders = [...new Set(takers.map((taker) => this.nameOfThread(taker)))];
    const object = nameOf(
      this.library,
      wait.location,
      wait.event === 'waits' || takers.length > 0 ? 'lock' : 'word',
    );
    if (holders.length === 0) return `${name} waits for ${object}, which no thread will change.`;
    const hasReturned = takers.every((taker) => this.hasReturnedSince(taker));
    const holds =
      holders.join() === name
        ? 'it holds itself'
        : `${listed(holders)} ${holders.length > 1 ? 'hold' : 'holds'}`;
    return `${name} waits for ${object}, which ${holds}${hasReturned ? ': a call returned without releasing it' : ''}.`;
  }

  private hasReturnedSince(step: Entry): boolean {
    const { row } = this.scenes.find(({ steps }) => steps.includes(step))!;
    return this.scenes.some((scene) => scene.row === row && scene.end?.event === 'returns');
  }

  private conflictSentences({ before, meanwhile, blindSwap, commonLock }: Conflict): string[] {
    const [first, second] = [before, meanwhile].map((step) => this.nameOfThread(step));
    const memory = nameOf(this.library, before.location, 'word');
    if (blindSwap) {
      return [
        `${second} changed ${memory} after ${first} had read it, but it got its old value back.`,
        `So ${first}'s compare-and-swap succeeded on stale data. This is the ABA problem.`,
      ];
    }
    const did = (step: Entry): string => (writes(step) ? 'wrote' : 'read');
    if (commonLock) {
      const { taken, isShared, release } = commonLock;
      const both = `Both threads held ${nameOf(this.library, taken.location, 'lock')} when they used ${memory}`;
      if (release)
        return [
          `${both}, so this is no data race.`,
          `But ${first} released it before its call was done, and ${second} came in between.`,
        ];
      return [`${both}, but ${isShared ? 'only for reading' : 'it let both in at once'}.`];
    }
    const locks = [before, meanwhile].map((step) => [
      ...new Set(
        this.causes.locksAt
          .get(step)!
          .map(({ location }) => nameOf(this.library, location, 'lock')),
      ),
    ]);
    const isAtomic = [before, meanwhile].every(
      ({ event }) => event !== 'reads' && event !== 'writes',
    );
    if (isAtomic)
      return [
        `Each access to ${memory} is atomic, but ${second} ${did(meanwhile)} it in the middle of ${first}'s call.`,
      ];
    const [own, theirs] = locks.map((names) => listed(names) || 'no lock');
    return [
      `${first} ${did(before)} ${memory} holding ${own}, and ${second} ${did(meanwhile)} it holding ${theirs}.`,
      ...(locks.every((names) => names.length > 0)
        ? ['These are different locks, so neither keeps the other thread out.']
        : []),
      ...(before.location?.region === 'break'
        ? ['sbrk is not thread-safe: every call of it needs the same lock.']
        : []),
    ];
  }
}

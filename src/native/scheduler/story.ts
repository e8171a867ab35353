// Tells how a run came to harm, turn by turn, with the user's own lines.

import { counted, hex } from '../../base/text.ts';
import { placesOf, placeText, quote } from '../host/places.ts';
import type { Library } from '../source/library.ts';
import { Causes } from './causes.ts';
import { type Entry, type EventName, isSameLocation, isStalled, type Turn } from './log.ts';
import { Diagnosis } from './diagnosis.ts';
import { nameOf, type Noun } from './names.ts';

/** A longer story leaves out the calls that run whole and touch nothing of note. */
const MOST_CALLS_IN_FULL = 24;
const MOST_PAUSES_EXPLAINED = 8;

/** A turn, with what the trace knows of it. */
export interface Scene extends Turn {
  /** The thread's. */
  name: string;
  call: string;
  /** What an allocation returned in this turn. It is 0 too if the call did not return. */
  address?: number;
}

const DEEDS: Partial<Record<EventName, [verb: string, noun: Noun]>> = {
  reads: ['reads', 'word'],
  writes: ['writes', 'word'],
  loads: ['atomically reads', 'word'],
  stores: ['atomically writes', 'word'],
  swaps: ['compares and swaps', 'word'],
  locks: ['takes', 'lock'],
  shares: ['takes for reading', 'lock'],
  unlocks: ['releases', 'lock'],
  resets: ['initializes', 'lock'],
  misses: ['fails to take', 'lock'],
  waits: ['waits for', 'lock'],
  spins: ['spins on', 'word'],
};

/** `isStuck` is for a deadlock or a hang. */
export function storyOf(library: Library, scenes: readonly Scene[], isStuck: boolean): string[] {
  const causes = new Causes(scenes);
  const { resets } = causes;
  const stalls = isStuck ? causes.stalls() : [];
  const isOverLocks = stalls.length > 0 && stalls.every(({ takers }) => takers.length > 0);
  const paused = scenes
    .filter(({ end }) => end?.event === 'pauses' || end?.event === 'waits')
    .slice(-MOST_PAUSES_EXPLAINED);
  const found = paused.map((scene) => (isOverLocks ? undefined : causes.conflictAt(scene)));
  const conflicts = found.filter((conflict) => conflict !== undefined);
  const keySteps = new Set([
    ...conflicts.flatMap((one) => [one.own, one.other, ...one.sequels, one.release, one.miss]),
    ...[...stalls, ...resets].flatMap(({ step, takers }) => [step, ...takers]),
    // With nothing better, a turn at least says how far it got.
    ...paused.map((scene, at) => (found[at] || isStalled(scene) ? undefined : scene.steps.at(-1))),
  ]);
  const diagnosis = new Diagnosis(library, scenes, causes).of(stalls, conflicts);
  return [
    ...new Narration(library, keySteps).of(scenes),
    ...(diagnosis.length > 0 ? ['', ...diagnosis] : []),
  ];
}

class Narration {
  /** By thread, how its latest turn ended. */
  private readonly ends = new Map<number, Entry | undefined>();

  constructor(
    private readonly library: Library,
    private readonly keySteps: ReadonlySet<Entry | undefined>,
  ) {}

  of(scenes: readonly Scene[]): string[] {
    const isLong = scenes.filter(({ starts }) => starts).length > MOST_CALLS_IN_FULL;
    const lines: string[] = [];
    let skipped = 0;
    for (const scene of scenes) {
      const isPlain =
        scene.starts &&
        scene.end?.event === 'returns' &&
        !scene.steps.some((step) => this.keySteps.has(step));
      if (isLong && isPlain) skipped++;
      else if (!this.isStillStalled(scene)) {
        if (skipped > 0) lines.push(`  … ${counted(skipped, 'whole call')}`);
        lines.push(...this.sceneLines(scene));
        skipped = 0;
      }
      this.ends.set(scene.thread, scene.end);
    }
    return lines;
  }

  private isStillStalled(scene: Scene): boolean {
    const end = this.ends.get(scene.thread);
    return (
      !scene.starts &&
      isStalled(scene) &&
      isStalled({ end }) &&
      isSameLocation(end?.location, scene.end?.location)
    );
  }

  private sceneLines(scene: Scene): string[] {
    const { name, call, starts, steps, end } = scene;
    const told = [
      ...steps.filter((step) => this.keySteps.has(step)),
      ...(isStalled(scene) ? [end!] : []),
    ];
    const opening = starts
      ? `${hasReturned(scene) ? 'runs' : 'starts'} "${call}"`
      : this.resumption(scene, told.at(0));
    const closing = closingOf(scene);
    const lines =
      told.length === 0
        ? [[opening, ...closing].join(' and ')]
        : [opening, ...told.flatMap((step) => this.stepLines(step)), ...closing];
    return lines.map((line, at) => `  ${at === 0 ? name : ' '.repeat(name.length)}  ${line}`);
  }

  /** Names the place, unless the next line does. */
  private resumption({ thread, steps }: Scene, firstTold: Entry | undefined): string {
    const place = this.at(steps.at(0) ?? this.ends.get(thread));
    return `goes on${place === this.at(firstTold) ? '' : place}`;
  }

  private stepLines(step: Entry): string[] {
    const { library } = this;
    const [verb, noun] = DEEDS[step.event] ?? [];
    const deed =
      noun && step.location
        ? `${verb} ${nameOf(library, step.location, noun)}`
        : noun
          ? 'loops'
          : 'makes a system call';
    const places = placesOf(library, step.stack);
    // A lock is often taken in a helper, whose own line says little.
    const callers = noun === 'lock' ? places.slice(1, 2) : [];
    return [
      `${deed}${this.at(step)}`,
      ...places
        .slice(0, 1)
        .flatMap(quote)
        .map((line) => line.slice(2)),
      ...callers.map((caller) => `  called from ${placeText(caller)}`),
    ];
  }

  private at(step: Entry | undefined): string {
    const place = placesOf(this.library, step?.stack ?? []).at(0);
    return place ? ` ${place.file ? 'at' : 'in'} ${placeText(place)}` : '';
  }
}

function hasReturned({ end, address }: Scene): boolean {
  return end?.event === 'returns' || Boolean(address);
}

function closingOf(scene: Scene): string[] {
  const { starts, end, address } = scene;
  if (!hasReturned(scene))
    return end ? (end.event === 'pauses' ? ['is switched out'] : []) : ['fails'];
  if (address === undefined) return starts ? [] : ['returns'];
  return [`gets ${address === 0 ? 'NULL' : hex(address)}`];
}

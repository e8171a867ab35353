// What `why` finds. All but `Cure.omits` are keys of the JSON output, so they only ever gain members.

import { sumOf } from '../../base/statistics.ts';
import type { Changes } from '../../policies/real-allocator.ts';
import type { CallTest } from '../../trace/store/edits.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import type { Outline } from '../results/results.ts';

export const MOMENTS = ['peak', 'end'] as const;
export type Moment = (typeof MOMENTS)[number];
export type ByMoment<T> = Record<Moment, T>;

/** A saving must be at least both of these, the share being of the RSS at its moment. */
export const LEAST_SAVING = { share: 0.05, bytes: 2 ** 20 };

export interface Leak {
  bytes: number;
  bytesPerCall: number;
  /** Null in a trace with no times, or too short a one. */
  bytesPerSecond: number | null;
}

/** A change to the program, or to how it is run. */
export type Cure = {
  site: Site | null;
  /** The allocations that a replay leaves out. */
  omits?: CallTest;
} & (
  | { kind: 'leak'; leak: Leak }
  | { kind: 'peak'; growsUntilExit: boolean }
  | { kind: 'trim' }
  /** A pool gives nothing back, so it takes the most that its blocks ever did. */
  | { kind: 'pinning'; poolBytes: number }
  | { kind: 'setting'; changes: Changes }
  | { kind: 'allocator'; allocator: string }
);

/** Cures, and what they did when they were replayed together. */
export interface Experiment {
  cures: Cure[];
  result: Outline;
  /** Less than 0 where RSS rose. */
  saves: ByMoment<number>;
  /** Where it saves the most, of the moments that count for its first cure. */
  moment: Moment;
}

export function byMoment<T>(value: (moment: Moment) => T): ByMoment<T> {
  return { peak: value('peak'), end: value('end') };
}

export function rssOf({ end }: Outline): ByMoment<number> {
  return { peak: end.peakResidentBytes, end: end.residentBytes };
}

export function recordedRssOf({ recorded }: Outline): ByMoment<number | null> {
  return {
    peak: recorded?.measuredPeakResidentBytes ?? null,
    end: recorded?.measuredEndResidentBytes ?? null,
  };
}

export function savingOf({ saves, moment }: Experiment): number {
  return saves[moment];
}

export function largestFirst(experiments: readonly Experiment[]): Experiment[] {
  return experiments.toSorted((a, b) => savingOf(b) - savingOf(a));
}

export function leaksIn({ cures }: Experiment): Leak[] {
  return cures.flatMap((cure) => (cure.kind === 'leak' ? cure.leak : []));
}

export function poolBytesOf(cures: readonly Cure[]): number {
  return sumOf(cures, (cure) => (cure.kind === 'pinning' ? cure.poolBytes : 0));
}

/** Whether it needs a variable or a flag, and not only a change to the code. */
export function isRunDifferently({ cures }: Pick<Experiment, 'cures'>): boolean {
  return cures.some(({ kind }) => kind === 'setting' || kind === 'allocator');
}

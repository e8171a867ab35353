// What calling malloc_trim at each mark and at the end would do.

import type { Mark } from '../../engine/accounts/snapshot.ts';
import type { Outline } from '../results/results.ts';
import { type Choice, MOST_OF_THE_GAIN, NOTICEABLE } from './choose.ts';
import { PEAK } from './goal.ts';
import type { Trial } from './trial.ts';

/** A smaller gain is not worth a call. */
const LEAST_BYTES = 2 ** 18;
/** A cure gives back this share of the peak. */
const CURE_SHARE = 0.25;

/** The present setting and the best, replayed with the calls. */
export interface Trimmed {
  present?: Trial;
  best?: Trial;
}

/** The modelled RSS without the calls, and with them. */
export type Drop = [from: number, to: number];

export type TrimVerdict =
  | { kind: 'little' }
  | {
      /** A `cure` gains much more than any setting that is recommended. */
      kind: 'cure' | 'helps';
      /** The trace and the moment at which the calls gain the most. */
      trace: string;
      at: Moment['at'];
      underPresent: Drop;
      /** Missing if the calls gain little under the best setting. */
      underBest?: Drop;
      lowersPeak: boolean;
    };

interface Moment {
  trace: string;
  at: 'peak' | 'end' | Mark;
  peakBytes: number;
  residentIn(trial: Trial): number;
}

/** An interrupted search may have missed a setting that does as well, so it never finds a cure. */
export function judgeTrims(
  present: Trial,
  choices: readonly Choice[],
  { present: withTrims, best: bestWithTrims }: Trimmed,
  isInterrupted: boolean,
): TrimVerdict | undefined {
  if (!withTrims) return undefined;
  const gain = (moment: Moment, trial = withTrims): number =>
    moment.residentIn(present) - moment.residentIn(trial);
  const helped = present.results
    .flatMap(momentsOf)
    .filter((moment) => gain(moment) > Math.max(LEAST_BYTES, NOTICEABLE * moment.peakBytes))
    .toSorted((a, b) => gain(b) - gain(a));
  if (helped.length === 0) return { kind: 'little' };

  const cured = helped.find(
    (moment) =>
      !isInterrupted &&
      gain(moment) > CURE_SHARE * moment.peakBytes &&
      choices.every(({ trial }) => gain(moment, trial) < MOST_OF_THE_GAIN * gain(moment)),
  );
  const moment = cured ?? helped[0];
  const drop = (from: Trial, to: Trial): Drop => [moment.residentIn(from), moment.residentIn(to)];
  const underBest = bestWithTrims && drop(choices[0].trial, bestWithTrims);
  return {
    kind: cured ? 'cure' : 'helps',
    trace: moment.trace,
    at: moment.at,
    underPresent: drop(present, withTrims),
    underBest: underBest && underBest[0] - underBest[1] > LEAST_BYTES ? underBest : undefined,
    lowersPeak: PEAK.value(withTrims) < (1 - PEAK.tie) * PEAK.value(present),
  };
}

function momentsOf({ trace, marks, end }: Outline, index: number): Moment[] {
  const moment = (at: Moment['at'], bytes: (result: Outline) => number): Moment => ({
    trace,
    at,
    peakBytes: end.peakResidentBytes,
    residentIn: ({ results }) => bytes(results[index]),
  });
  return [
    moment('end', (result) => result.end.residentBytes),
    moment('peak', (result) => result.end.peakResidentBytes),
    ...marks.map((mark, at) => moment(mark, (result) => result.marks[at].residentBytes)),
  ];
}

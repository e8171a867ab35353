// What calling malloc_trim at each mark and at the end would do.

import { quoted } from '../../base/text.ts';
import { isGlibcSpec } from '../../run/load-policy.ts';
import type { Outline } from '../../run/results.ts';
import { MOST_OF_THE_GAIN, NOTICEABLE } from '../../run/tune/choose.ts';
import { PEAK } from '../../run/tune/goal.ts';
import type { Trial } from '../../run/tune/trial.ts';
import type { Tuning } from '../../run/tune/tune.ts';
import type { Section } from '../document.ts';
import type { Units } from '../units.ts';

/** A smaller gain is not worth a call. */
const LEAST_BYTES = 2 ** 18;
/** A cure gives back this share of the peak. */
const CURE_SHARE = 0.25;

interface Moment {
  /** How a sentence names it. */
  when: string;
  peakBytes: number;
  residentIn(trial: Trial): number;
}

/** With the moment that shows it best. */
type Verdict = { kind: 'cure' | 'helps'; moment: Moment } | { kind: 'little' };

export function trimVerdict({
  goal,
  present,
  choices,
  trimmed,
  ending,
}: Tuning): Verdict | undefined {
  const withTrims = trimmed.present;
  if (!withTrims || goal.isTime) return undefined;
  const gain = (moment: Moment, trial: Trial): number =>
    moment.residentIn(present) - moment.residentIn(trial);
  const helped = present.results
    .flatMap((result, at) => momentsOf(result, at, present.results.length > 1))
    .filter(
      (moment) => gain(moment, withTrims) > Math.max(LEAST_BYTES, NOTICEABLE * moment.peakBytes),
    )
    .toSorted((a, b) => gain(b, withTrims) - gain(a, withTrims));
  const cured = helped.find(
    (moment) =>
      gain(moment, withTrims) > CURE_SHARE * moment.peakBytes &&
      choices.every(
        ({ trial }) => gain(moment, trial) < MOST_OF_THE_GAIN * gain(moment, withTrims),
      ),
  );
  // An unfinished search may have missed a setting that does as well.
  if (cured && ending !== 'interrupted') return { kind: 'cure', moment: cured };
  return helped.length > 0 ? { kind: 'helps', moment: helped[0] } : { kind: 'little' };
}

export function trimSections(tuning: Tuning, { bytes }: Units): Section[] {
  const { present, choices, trimmed } = tuning;
  const verdict = trimVerdict(tuning);
  // Few other policies have the call.
  if (!verdict || (verdict.kind === 'little' && !isGlibcSpec(present.results[0].policy))) return [];
  const hasMarks = present.results.some(({ marks }) => marks.length > 0);
  const calling = `Calling malloc_trim(0) ${hasMarks ? 'at each mark and ' : ''}at the end`;
  if (verdict.kind === 'little')
    return [{ title: 'malloc_trim', intro: [`${calling} gains little.`] }];

  const { kind, moment } = verdict;
  const change = (from: Trial, to: Trial): string =>
    `from ${bytes(moment.residentIn(from))} to ${bytes(moment.residentIn(to))}`;
  const best = choices[0].trial;
  const helpsBest =
    trimmed.best && moment.residentIn(best) - moment.residentIn(trimmed.best) > LEAST_BYTES;
  const lowersPeak = PEAK.value(trimmed.present!) < (1 - PEAK.tie) * PEAK.value(present);
  const sentences = [
    kind === 'cure' ? `${calling} is the cure.` : `${calling} would help.`,
    `It takes the modelled RSS ${moment.when} ${change(present, trimmed.present!)}${kind === 'cure' ? ', which no setting above comes near' : ''}.`,
    ...(helpsBest ? [`Under the best setting, it goes ${change(best, trimmed.best!)}.`] : []),
    ...(lowersPeak ? [] : ['It does not lower the peak.']),
  ];
  return [{ title: 'malloc_trim', intro: [sentences.join(' ')] }];
}

function momentsOf({ trace, marks, end }: Outline, at: number, isNamed: boolean): Moment[] {
  const moment = (when: string, bytes: (result: Outline) => number): Moment => ({
    when: isNamed ? `${when} of ${trace}` : when,
    peakBytes: end.peakResidentBytes,
    residentIn: ({ results }) => bytes(results[at]),
  });
  return [
    moment('at the end', (result) => result.end.residentBytes),
    moment('at the peak', (result) => result.end.peakResidentBytes),
    ...marks.map(({ label, line }, mark) =>
      moment(
        `at the mark ${quoted(label)} on line ${line}`,
        (result) => result.marks[mark].residentBytes,
      ),
    ),
  ];
}

// What a recording knows of the real run, beside what the model makes of it.

import { counted, listed, quoted } from '../../base/text.ts';
import type { Recorded } from '../../engine/circumstances.ts';
import { DEFAULT_PAGE_SIZE } from '../../heap/heap.ts';
import { isGlibcSpec } from '../../run/load-policy.ts';
import type { Outline } from '../../run/results.ts';
import { type Detail, spreadOver } from '../detail.ts';
import { numberField, type Section, tableOf, textField } from '../document.ts';
import { HUMAN, type Units } from '../units.ts';

const MOST_MARKS = 20;
/** The real and the modelled figure have parted if they differ by both of these. */
const PARTING = { share: 0.1, bytes: 2 ** 20 };

interface Moment {
  label: string;
  /** How a sentence names it. */
  when: string;
  live: number;
  modelled: number;
  measured: number;
}

/** Where and how the program ran. */
export function recordedSentences({ recorded }: Outline): string[] {
  if (!recorded) return [];
  const { glibc, allocator, cores, environment, mallopt, trims } = recorded;
  const system = allocator === null ? glibc && `glibc ${glibc}` : quoted(allocator);
  const circumstances = [
    ...(cores ? [counted(cores, 'core')] : []),
    ...Object.entries(environment).map(([name, value]) => `${name}=${quoted(value, 200)}`),
    ...Object.entries(mallopt).map(([name, value]) => `mallopt(${name}, ${value})`),
    ...(trims > 0 ? [counted(trims, 'call of malloc_trim', 'calls of malloc_trim')] : []),
  ];
  const parts = [
    system && `on ${system}`,
    circumstances.length > 0 && `with ${listed(circumstances)}`,
  ];
  return parts.some(Boolean) ? [`The program ran ${parts.filter(Boolean).join(', ')}.`] : [];
}

export function residentSections(result: Outline, { units, full }: Detail): Section[] {
  const moments = momentsOf(result);
  if (moments.length === 0) return [];
  const { bytes } = units;
  const isSame = modelsTheRun(result);
  return [
    {
      title: 'Resident memory',
      table: tableOf(full ? moments : spreadOver(moments, MOST_MARKS), [
        textField('at', ({ label }) => label),
        numberField('live', ({ live }) => bytes(live)),
        numberField('modelled', ({ modelled }) => bytes(modelled)),
        numberField('measured', ({ measured }) => bytes(measured)),
        ...(isSame ? [numberField<Moment>('model is off by', errorText)] : []),
      ]),
      findings: residentWarnings(result, units).map((warning) => `Warning: ${warning}.`),
      notes: [
        'Measured is the anonymous memory of the whole process, sampled as it was recorded.',
        ...(isSame || !ranOnGlibc(result.recorded!)
          ? []
          : ['The model of that run is --policy glibc, with no parameter.']),
      ],
    },
  ];
}

/** Why the model's resident memory is not, or may not be, the real one. */
function residentWarnings(result: Outline, units: Units = HUMAN): string[] {
  const { recorded } = result;
  if (!recorded) return [];
  const isSame = modelsTheRun(result);
  const moments = momentsOf(result);
  // Under any policy, live bytes that were not resident were never written.
  const unwritten = widest(moments, (one) => [isSame ? one.modelled : one.live, one.measured]);
  const foreign = isSame ? widest(moments, (one) => [one.measured, one.modelled]) : undefined;
  const figures = ({ when, measured, modelled }: Moment): string =>
    `${when} the real process had ${units.bytes(measured)} resident, and the model has ${units.bytes(modelled)}`;
  const isGlibc = isGlibcSpec(result.policy) && ranOnGlibc(recorded);
  return [
    unwritten &&
      `${figures(unwritten)}. The model takes every byte that is asked for as written, so the program has buffers that it never wrote, or that were swapped out`,
    foreign &&
      `${figures(foreign)}. The other ${units.bytes(foreign.measured - foreign.modelled)} ${causeOfMore(result)}`,
    isGlibc &&
      recorded.unmodelled.length > 0 &&
      `the model cannot follow ${listed(recorded.unmodelled.map((name) => `glibc.malloc.${name}`))}`,
  ].filter((warning) => typeof warning === 'string');
}

function causeOfMore(result: Outline): string {
  if (isFork(result)) {
    return "may be free memory that this child inherited, which only its parent's trace shows, or memory that does not come from malloc";
  }
  const pages = result.recorded?.hugePages
    ? '. The system also gave it huge pages, which are resident whole'
    : '';
  return `does not come from malloc, so no policy changes it: look at the program's own mmap calls, its stacks and its static data${pages}`;
}

function isFork({ marks }: Outline): boolean {
  return marks.at(0)?.label === 'fork';
}

/** For a diagnosis, if the heap that it describes is not the main thing about the real memory. */
export function mismatchSentences(result: Outline): string[] {
  const { end, recorded } = result;
  const measured = recorded?.measuredPeakResidentBytes ?? NaN;
  if (2 * measured < end.peakLiveBytes)
    return ['Most of what the program asks for was never resident, so the model is far too high.'];
  if (!modelsTheRun(result) || !(measured > 2 * end.peakResidentBytes)) return [];
  const cause = isFork(result) ? 'is not in this trace' : 'does not come from malloc';
  return [`Most of the real memory ${cause}, and what follows is only about the rest.`];
}

/** Those of the policy that models the run, or else of the first. */
export function comparedWarnings(results: readonly Outline[], units: Units = HUMAN): string[] {
  return residentWarnings(results.find(modelsTheRun) ?? results[0], units);
}

/** For a report on several policies. */
export function measuredSentences({ recorded }: Outline, { bytes }: Units): string[] {
  const { measuredPeakResidentBytes: peak = null, measuredEndResidentBytes: end = null } =
    recorded ?? {};
  if (peak === null) return [];
  const atEnd = end === null ? '' : `, and ${bytes(end)} at the end`;
  return [`Measured as it was recorded: ${bytes(peak)} resident at the peak${atEnd}.`];
}

function ranOnGlibc({ glibc, allocator }: Recorded): boolean {
  return glibc !== null && allocator === null;
}

function modelsTheRun({ policy, pageSize, end, recorded }: Outline): boolean {
  const isPlain = /^glibc$/i.test(policy) && pageSize === DEFAULT_PAGE_SIZE && end.failed === 0;
  return isPlain && recorded !== undefined && ranOnGlibc(recorded);
}

function momentsOf({ recorded, marks, end }: Outline): Moment[] {
  if (!recorded) return [];
  const peak = { liveBytes: end.peakLiveBytes, residentBytes: end.peakResidentBytes };
  const all = [
    ['peak', 'at the peak', peak, recorded.measuredPeakResidentBytes] as const,
    ...marks.map(
      (mark, at) =>
        [
          `mark ${mark.label}`,
          `at the mark on line ${mark.line}`,
          mark,
          recorded.measuredMarkResidentBytes[at],
        ] as const,
    ),
    ['end', 'at the end', end, recorded.measuredEndResidentBytes] as const,
  ];
  return all.flatMap(([label, when, { liveBytes, residentBytes }, measured]) =>
    measured === null ? [] : { label, when, live: liveBytes, modelled: residentBytes, measured },
  );
}

/** The moment at which the first of two figures is furthest above the second, if they have parted. */
function widest(
  moments: readonly Moment[],
  pair: (moment: Moment) => [higher: number, lower: number],
): Moment | undefined {
  const gap = (moment: Moment): number => pair(moment)[0] - pair(moment)[1];
  return moments
    .filter((one) => gap(one) > Math.max(PARTING.bytes, PARTING.share * one.measured))
    .toSorted((a, b) => gap(b) - gap(a))
    .at(0);
}

function errorText({ modelled, measured }: Moment): string {
  const percent = (modelled / (measured || 1) - 1) * 100;
  return `${percent < 0 ? '-' : '+'}${Math.abs(percent).toFixed(Math.abs(percent) < 100 ? 1 : 0)}%`;
}

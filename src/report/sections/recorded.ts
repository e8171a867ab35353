// What a recording knows of the real run, beside what the model makes of it.

import { counted, listed, quoted } from '../../base/text.ts';
import {
  hasOtherPages,
  isWronglyGlibc,
  type ModelFit,
  modelFitOf,
  modelsTheRun,
  policyOfRun,
  type RssSample,
} from '../../run/results/model-fit.ts';
import { isFixed, type Outline } from '../../run/results/results.ts';
import { DEFAULT_PAGE_SIZE } from '../../heap/heap.ts';
import { type Detail, spreadOver } from '../detail.ts';
import { numberField, type Section, tableOf, textField } from '../document.ts';
import { HUMAN, type Units } from '../units.ts';

const MOST_MARKS = 20;
const CHANCE = 'Runs also differ by chance, and "heapsim measure" shows how much';

/** What a report must say first, if it models glibc for a program that did not run on it. */
export function wrongModelWarnings(results: readonly Outline[]): string[] {
  const result = results.find(isWronglyGlibc);
  if (!result) return [];
  const policy = policyOfRun(result);
  const advice = policy ? `. For the run as it was, use --policy ${policy}` : '';
  const allocator = policy ?? quoted(result.recorded!.allocator!);
  return [
    `the program ran on ${allocator}, so the figures and the tunables of glibc are only about what would happen if it ran on glibc${advice}`,
  ];
}

export function warningSentence(warning: string): string {
  return `Warning: ${warning}.`;
}

/** Where and how the program ran. */
export function recordedSentences({ recorded }: Outline): string[] {
  if (!recorded) return [];
  const { glibc, musl, allocator, cores, affinity, pageSize, environment, mallopt, trims } =
    recorded;
  const library = musl ? 'musl' : glibc && `glibc ${glibc}`;
  const system = allocator === null ? library : quoted(allocator, 200);
  const allowed = affinity === cores ? '' : `${affinity} of `;
  const circumstances = [
    ...(cores ? [allowed + counted(cores, 'core')] : []),
    ...(pageSize && pageSize !== DEFAULT_PAGE_SIZE
      ? [`pages of ${counted(pageSize, 'byte')}`]
      : []),
    ...(recorded.backgroundThread ? ['a background thread'] : []),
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
  const fit = modelFitOf(result);
  const { samples, modelsTheRun: isSame } = fit;
  if (samples.length === 0) return [];
  const { bytes } = units;
  const policy = policyOfRun(result);
  const [ours, theirs] = result.library
    ? ['measured in\nthis replay', 'measured in\nthe recording']
    : ['modelled', 'measured'];
  return [
    {
      title: 'Resident memory',
      table: tableOf(full ? samples : spreadOver(samples, MOST_MARKS), [
        textField('at', ({ at }) => (typeof at === 'string' ? at : `mark ${at.label}`)),
        numberField('live', ({ live }) => bytes(live)),
        numberField(ours, ({ modelled }) => bytes(modelled)),
        numberField(theirs, ({ measured }) => bytes(measured)),
        ...(isSame ? [numberField<RssSample>(`${subjectOf(result)} is off by`, errorText)] : []),
      ]),
      findings: residentWarnings(result, fit, units).map(warningSentence),
      notes: [
        `${result.library ? "The recording's figure" : 'Measured'} is the anonymous memory of the whole process, sampled as it was recorded.`,
        ...(isSame || policy === undefined
          ? []
          : [
              `The ${policy === 'glibc' ? 'model of' : 'policy for'} that run is --policy ${policy}, with no parameter.`,
            ]),
      ],
    },
  ];
}

/** Why the model's resident memory is not, or may not be, the real one. */
function residentWarnings(result: Outline, fit: ModelFit, units: Units): string[] {
  const { unwritten, unexplained, unmodelled } = fit;
  const figures = ({ at, measured, modelled }: RssSample): string =>
    `at the ${typeof at === 'string' ? at : `mark on line ${at.line}`} the real process had ${units.bytes(measured)} resident, and the ${subjectOf(result)} has ${units.bytes(modelled)}`;
  return [
    pageSizeWarning(result),
    unwritten && `${figures(unwritten)}. ${whyHigher(result, fit)}`,
    unexplained &&
      `${figures(unexplained)}. The other ${units.bytes(unexplained.measured - unexplained.modelled)} ${whyLower(result, fit)}`,
    unmodelled.length > 0 &&
      `the model cannot follow ${listed(unmodelled.map((name) => `glibc.malloc.${name}`))}`,
  ].filter((warning) => typeof warning === 'string');
}

function subjectOf({ library }: Outline): string {
  return library ? 'replay' : 'model';
}

/** A model with other pages than the usual was asked for them, so that needs no warning. */
function pageSizeWarning(result: Outline): string | undefined {
  const theirs = result.recorded?.pageSize;
  if (!theirs || !hasOtherPages(result)) return undefined;
  const sizes = `the program had pages of ${theirs} bytes, and this ${subjectOf(result)} has ${result.pageSize}`;
  if (result.library) return sizes;
  if (theirs === DEFAULT_PAGE_SIZE || isFixed(result)) return undefined;
  return `${sizes}. Add --page-size ${theirs}`;
}

function whyHigher({ library }: Outline, fit: ModelFit): string {
  if (library && fit.modelsTheRun)
    return `The program may have told ${library.name} to give memory back, with a call such as mallctl that a trace lacks, or have buffers that it never wrote. ${CHANCE}`;
  const assumption = library
    ? 'The replay writes to every page that is asked for'
    : 'The model takes every byte that is asked for as written';
  return `${assumption}, so the program has buffers that it never wrote, or that were swapped out`;
}

function whyLower({ library, recorded }: Outline, fit: ModelFit): string {
  if (fit.isFork)
    return "may be free memory that this child inherited, which only its parent's trace shows, or memory that does not come from malloc";
  const hugePages = recorded?.hugePages
    ? '. The system also gave it huge pages, which are resident whole'
    : '';
  return library && fit.modelsTheRun
    ? `may be the program's own mappings, stacks and static data, or blocks that it got from ${library.name} by other functions than malloc${hugePages}. ${CHANCE}`
    : `does not come from malloc, so no policy changes it: look at the program's own mmap calls, its stacks and its static data${hugePages}`;
}

/** For a diagnosis, if the modelled heap is not most of the real memory. */
export function mismatchSentences(result: Outline): string[] {
  const { mostly, isFork } = modelFitOf(result);
  if (!mostly) return [];
  if (mostly === 'unwritten')
    return [
      `Most of what the program asks for was never resident, so the ${subjectOf(result)} is far too high.`,
    ];
  const cause = isFork || result.library ? 'is not in this trace' : 'does not come from malloc';
  return [`Most of the real memory ${cause}, and what follows is only about the rest.`];
}

/** The warnings of the policy that models the run, or else of the first policy. */
export function comparedWarnings(results: readonly Outline[], units: Units = HUMAN): string[] {
  const result = results.find(modelsTheRun) ?? results[0];
  return residentWarnings(result, modelFitOf(result), units);
}

/** For a report on several policies. */
export function measuredSentences({ recorded }: Outline, { bytes }: Units): string[] {
  const { measuredPeakResidentBytes: peak = null, measuredEndResidentBytes: end = null } =
    recorded ?? {};
  if (peak === null) return [];
  const atEnd = end === null ? '' : `, and ${bytes(end)} at the end`;
  return [`Measured as it was recorded: ${bytes(peak)} resident at the peak${atEnd}.`];
}

function errorText({ modelled, measured }: RssSample): string {
  const percent = (modelled / (measured || 1) - 1) * 100;
  return `${percent < 0 ? '-' : '+'}${Math.abs(percent).toFixed(Math.abs(percent) < 100 ? 1 : 0)}%`;
}

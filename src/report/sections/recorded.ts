// What a recording knows of the real run, beside what the model makes of it.

import { counted, listed, quoted } from '../../base/text.ts';
import {
  type ModelFit,
  modelFitOf,
  modelsTheRun,
  policyOfRun,
  type RssSample,
} from '../../run/results/model-fit.ts';
import type { Outline } from '../../run/results/results.ts';
import { type Detail, spreadOver } from '../detail.ts';
import { numberField, type Section, tableOf, textField } from '../document.ts';
import { HUMAN, type Units } from '../units.ts';

const MOST_MARKS = 20;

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
  const fit = modelFitOf(result);
  const { samples, modelsTheRun: isSame } = fit;
  if (samples.length === 0) return [];
  const { bytes } = units;
  const policy = policyOfRun(result);
  return [
    {
      title: 'Resident memory',
      table: tableOf(full ? samples : spreadOver(samples, MOST_MARKS), [
        textField('at', ({ at }) => (typeof at === 'string' ? at : `mark ${at.label}`)),
        numberField('live', ({ live }) => bytes(live)),
        numberField('modelled', ({ modelled }) => bytes(modelled)),
        numberField('measured', ({ measured }) => bytes(measured)),
        ...(isSame ? [numberField<RssSample>('model is off by', errorText)] : []),
      ]),
      findings: residentWarnings(result, fit, units).map((warning) => `Warning: ${warning}.`),
      notes: [
        'Measured is the anonymous memory of the whole process, sampled as it was recorded.',
        ...(isSame || policy === undefined
          ? []
          : [`The model of that run is --policy ${policy}, with no parameter.`]),
      ],
    },
  ];
}

/** Why the model's resident memory is not, or may not be, the real one. */
function residentWarnings({ recorded }: Outline, fit: ModelFit, units: Units): string[] {
  const { unwritten, unexplained, isFork, unmodelled } = fit;
  const figures = ({ at, measured, modelled }: RssSample): string =>
    `at the ${typeof at === 'string' ? at : `mark on line ${at.line}`} the real process had ${units.bytes(measured)} resident, and the model has ${units.bytes(modelled)}`;
  const hugePages = recorded?.hugePages
    ? '. The system also gave it huge pages, which are resident whole'
    : '';
  const cause = isFork
    ? "may be free memory that this child inherited, which only its parent's trace shows, or memory that does not come from malloc"
    : `does not come from malloc, so no policy changes it: look at the program's own mmap calls, its stacks and its static data${hugePages}`;
  return [
    unwritten &&
      `${figures(unwritten)}. The model takes every byte that is asked for as written, so the program has buffers that it never wrote, or that were swapped out`,
    unexplained &&
      `${figures(unexplained)}. The other ${units.bytes(unexplained.measured - unexplained.modelled)} ${cause}`,
    unmodelled.length > 0 &&
      `the model cannot follow ${listed(unmodelled.map((name) => `glibc.malloc.${name}`))}`,
  ].filter((warning) => typeof warning === 'string');
}

/** For a diagnosis, if the modelled heap is not most of the real memory. */
export function mismatchSentences(result: Outline): string[] {
  const { mostly, isFork } = modelFitOf(result);
  if (!mostly) return [];
  if (mostly === 'unwritten')
    return ['Most of what the program asks for was never resident, so the model is far too high.'];
  const cause = isFork ? 'is not in this trace' : 'does not come from malloc';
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

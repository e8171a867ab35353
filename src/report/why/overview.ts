// What comes before the findings and after them: what RSS consists of, and what was tried in vain.

import { counted, listed } from '../../base/text.ts';
import { isFarOff, modelFitOf } from '../../run/results/model-fit.ts';
import { rssSource } from '../../run/results/results.ts';
import {
  type Experiment,
  largestFirst,
  LEAST_SAVING,
  leaksIn,
  MOMENTS,
} from '../../run/why/finding.ts';
import type { Split } from '../../run/why/split.ts';
import type { Explanation, Surveyed } from '../../run/why/why.ts';
import { functionKey } from '../../watchers/blame/sites.ts';
import type { Detail } from '../detail.ts';
import {
  type Field,
  nameField,
  numberField,
  type Section,
  type Table,
  tableOf,
  textField,
} from '../document.ts';
import { libraryNotes } from '../sections/library.ts';
import { siteText } from '../sections/places.ts';
import { comparedWarnings, warningSentence, wrongModelWarnings } from '../sections/recorded.ts';
import { signedText, type Units } from '../units.ts';
import { growthText, leakText, titleOf } from './findings.ts';

const MOST_HOLDERS = 3;
/** A site with less of the live bytes than this share is not named as a holder. */
const LEAST_HOLDING = 0.05;

/** Why the figures may not be the program's. */
export function cautionSentences({ result }: Surveyed, units: Units): string[] {
  const { failed } = result.end;
  return [
    ...wrongModelWarnings([result]),
    ...comparedWarnings([result], units),
    ...(failed > 0
      ? [`${counted(failed, 'allocation')} FAILED: the figures cover only the rest`]
      : []),
  ].map(warningSentence);
}

export function answerSentence(explanation: Explanation, units: Units): string {
  const { findings, leaks, result } = explanation;
  const leaking = leaks.flatMap(({ cures }) => cures);
  const leak = leaks.length > 0 ? `There is ${leakText(leaking)}.` : 'No leak was found.';
  const doubt = modelFitOf(result).unwritten ? ', but the real savings may be much smaller' : '';
  if (findings.length > 0)
    return `${leak} ${counted(findings.length, 'change')} lowered RSS in a replay${doubt}.`;
  const { peak } = explanation.split;
  const isInUse = 2 * peak.liveBytes >= peak.residentBytes;
  const subject = isFarOff(result) ? 'What comes from malloc' : 'The memory';
  const verdict = isInUse
    ? `${subject} is in use${holdersClause(explanation, units)}.`
    : 'Most of the memory is not live, but no change that was tried gives it back.';
  return `${leak} ${peak.residentBytes < LEAST_SAVING.bytes ? 'There is too little memory to save any.' : verdict}`;
}

/** Sites that a finding names are left out. */
function holdersClause({ sites, result, findings }: Explanation, { bytes }: Units): string {
  const found = findings.flatMap(({ cures }) =>
    cures.map(({ site }) => functionKey(site?.frames ?? [])),
  );
  const holders = sites
    .filter((site) => site.liveBytesAtPeak > LEAST_HOLDING * result.end.peakLiveBytes)
    .filter((site) => !found.includes(functionKey(site.frames)))
    .toSorted((a, b) => b.liveBytesAtPeak - a.liveBytesAtPeak);
  const named = holders
    .slice(0, MOST_HOLDERS)
    .map((site) => `${siteText(site)} holds ${bytes(site.liveBytesAtPeak)}`);
  return named.length > 0 ? `: at the peak, ${listed(named)}` : '';
}

/** A row for each moment of each trace. */
export function splitTable(traces: readonly [name: string, Surveyed][], { bytes }: Units): Table {
  type Row = [string, Split];
  const rows = MOMENTS.flatMap((moment) =>
    traces.map(([name, { split }]): Row => [`${moment} ${name}`.trim(), split[moment]]),
  );
  const { result } = traces[0][1];
  const column = (heading: string, key: keyof Split): Field<Row>[] =>
    rows.every(([, split]) => split[key] === null)
      ? []
      : [numberField(heading, ([, { [key]: value }]) => (value === null ? '-' : bytes(value)))];
  return tableOf(rows, [
    textField('at', ([at]) => at),
    ...column('recorded\nRSS', 'measuredBytes'),
    ...column(`${result.library ? 'replayed' : 'modelled'}\nRSS`, 'residentBytes'),
    ...column('live', 'liveBytes'),
    ...column(result.library ? 'padding' : 'overhead', 'overheadBytes'),
    ...column(result.library ? 'held, or\nmetadata' : 'free but\nheld', 'heldBytes'),
    ...column('not from\nmalloc', 'notFromMallocBytes'),
  ]);
}

export function triedSection(explanation: Explanation, { units, full }: Detail): Section {
  const { experiments, findings, leaks, obstacles, result, sites } = explanation;
  const isFound = (one: Experiment): boolean => findings.some(({ cures }) => cures === one.cures);
  const idleLeaks = leaks.filter((leak) => !isFound(leak));
  const singles = experiments.filter(({ cures }) => cures.length === 1);
  const count = (kind: string, noun: string): string[] => {
    const tried = singles.filter(({ cures }) => cures[0].kind === kind).length;
    return tried > 0 ? [counted(tried, noun)] : [];
  };
  const tried = [
    ...(leaks.length > 0 ? [counted(leaks.flatMap(leaksIn).length, 'leak')] : []),
    ...count('peak', 'peak site'),
    ...count('pinning', 'pool'),
    ...count('setting', 'setting'),
    ...count('trim', '').map(() => 'malloc_trim'),
    ...count('allocator', 'other allocator'),
  ];
  const holders = findings.length > 0 && holdersClause(explanation, units);
  return {
    title: 'What was tried',
    intro: [
      ...idleLeaks.map(
        (leak) =>
          `The leak grows by ${growthText(leaksIn(leak), units)}, but ${titleOf(leak)} lowers RSS by little in this run.`,
      ),
      tried.length > 0
        ? `heapsim replayed ${listed(tried)}, and left out what saves little${modelFitOf(result).unwritten ? ', or more than the program had' : ''}. Savings overlap, and are ${rssSource(result)}${result.library ? ' in a replay' : ''}.`
        : `Nothing was replayed with a change, since none could save much.`,
      ...(holders ? [`Also in use${holders}.`] : []),
    ],
    table: full && experiments.length > 0 ? experimentTable(experiments, units) : undefined,
    notes: [
      ...(sites.length === 0
        ? ['The trace has no call stacks, so no site was tried. "heapsim record" keeps them.']
        : []),
      ...(findings.some(({ cures }) => cures.some(({ site }) => site?.frames[0].function === null))
        ? [
            'A site with no name shows its offset, and its callers after <. For names, build with -g and do not strip.',
          ]
        : []),
      ...libraryNotes([result, ...findings.map((one) => one.result)]),
      ...untriedSentences(obstacles, full),
    ],
  };
}

function untriedSentences(obstacles: Explanation['obstacles'], full: boolean): string[] {
  const others = [...obstacles.keys()].flatMap((cure) =>
    cure.kind === 'allocator' ? cure.allocator : [],
  );
  if (full) return [...obstacles.values()].toSorted().map((reason) => `Not tried: ${reason}.`);
  return others.length > 0 ? [`Could not run ${listed(others.toSorted())}; --full says why.`] : [];
}

function experimentTable(experiments: readonly Experiment[], units: Units): Table {
  const byTitle = experiments.toSorted((a, b) => (titleOf(a) < titleOf(b) ? -1 : 1));
  return tableOf(largestFirst(byTitle), [
    nameField('replay', titleOf),
    ...MOMENTS.map((moment) =>
      numberField<Experiment>(`saves at\nthe ${moment}`, ({ saves }) =>
        signedText(saves[moment], units),
      ),
    ),
  ]);
}

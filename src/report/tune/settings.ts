// The settings worth having, each against the present one, and how to apply them.

import { sumOf } from '../../base/statistics.ts';
import { counted, listed } from '../../base/text.ts';
import { settingText } from '../../policies/parameters.ts';
import { realSettingOf } from '../../run/results/real-setting.ts';
import { isFixed, type Outline } from '../../run/results/results.ts';
import type { Role } from '../../run/tune/choose.ts';
import { effortOf, END, FAILED, type Goal, LOCK_WAIT, PEAK, TIME } from '../../run/tune/goal.ts';
import type { Trial } from '../../run/tune/trial.ts';
import type { Tuning } from '../../run/tune/tune.ts';
import {
  type Field,
  FLAG_SIGNS,
  nameField,
  numberField,
  type Section,
  tableOf,
} from '../document.ts';
import { inputSentences } from '../sections/input.ts';
import { libraryCautions } from '../sections/library.ts';
import {
  comparedWarnings,
  measuredSentences,
  warningSentence,
  wrongModelWarnings,
} from '../sections/recorded.ts';
import { figureText, type Units } from '../units.ts';
import { applyingSections } from './applying.ts';

const COLUMNS: [Goal, heading: string][] = [
  [PEAK, 'modelled\npeak RSS'],
  [END, 'modelled\nRSS at end'],
  [TIME, 'modelled\ntime'],
  [LOCK_WAIT, 'modelled\nlock wait'],
];

interface Row {
  role: Role | 'present';
  trial: Trial;
}

/** If nothing helps, the present setting is the best, and so is first. */
export function labelled({ choices, present }: Tuning): Row[] {
  const others = choices.filter(({ trial }) => trial !== present);
  const own: Row = { role: 'present', trial: present };
  return others.length < choices.length ? [own, ...others] : [...others, own];
}

export function settingSections(tuning: Tuning, units: Units): Section[] {
  const { goal, present } = tuning;
  const { results } = present;
  const rows = labelled(tuning);
  const isOne = results.length === 1;
  const named = (result: Outline, text: string): string =>
    isOne ? text : `${result.trace}: ${text}`;
  const usual: typeof COLUMNS = results[0].library
    ? [
        [PEAK, 'measured\npeak RSS'],
        [END, 'measured\nRSS at end'],
        [effortOf(present), 'measured\npage faults'],
      ]
    : COLUMNS.filter(([{ isResident }]) => !isResident || !isFixed(results[0]));
  const hasOwnColumn = !usual.some(([{ path }]) => path === goal.path);
  const columns = hasOwnColumn ? [[goal, nameOf(goal)] as const, ...usual] : usual;
  return [
    {
      title: isOne ? results[0].trace : counted(results.length, 'trace'),
      intro: [
        ...(isOne
          ? inputSentences(results[0])
          : [
              ...results.flatMap((result) =>
                [...wrongModelWarnings([result]), ...libraryCautions([result])].map((text) =>
                  warningSentence(named(result, text)),
                ),
              ),
              'Each figure is the mean over the traces.',
            ]),
        ...(isOne && results[0].library ? measuredSentences(results[0], units) : []),
        ...searchSentences(tuning),
        verdictSentence(tuning, units),
      ],
      table: tableOf(rows, [
        nameField('setting', ({ role, trial }) => ({
          text: role,
          flag: failures(trial) > 0 ? 'failed' : undefined,
        })),
        ...columns.map(([column, heading]): Field<Row> =>
          numberField(heading, ({ trial }) => againstText(column, trial, present, units)),
        ),
      ]),
      findings: results.flatMap((result) =>
        comparedWarnings([result], units).map((warning) => warningSentence(named(result, warning))),
      ),
      notes: rows.flatMap(({ role, trial }) =>
        failures(trial) > 0
          ? `${FLAG_SIGNS.failed} ${role} fails ${counted(failures(trial), 'allocation')}.`
          : [],
      ),
    },
    ...(isOne || rows.length === 1 ? [] : [byTraceSection(tuning, rows, units)]),
    ...applyingSections(rows, present),
  ];
}

function nameOf({ path, figure }: Goal): string {
  return path === `${figure.at}.${figure.key}` && figure.at !== 'peak' ? figure.key : path;
}

function textOf(goal: Goal, trial: Pick<Trial, 'results'>, units: Units): string {
  return figureText(goal.value(trial), goal.figure.unit, units);
}

/** A figure, and how far it is from the present one. */
function againstText(
  goal: Goal,
  trial: Pick<Trial, 'results'>,
  present: Pick<Trial, 'results'>,
  units: Units,
): string {
  const ratio = goal.value(trial) / goal.value(present);
  const percent = Math.round(100 * (ratio - 1));
  const text = textOf(goal, trial, units);
  if (!Number.isFinite(ratio) || percent === 0 || goal.figure.unit === 'share') return text;
  if (ratio >= 2) return `${text} ×${ratio.toFixed(ratio < 9.95 ? 1 : 0)}`;
  return `${text} ${percent > 0 ? '+' : ''}${ratio > 0 ? Math.max(percent, -99) : percent}%`;
}

function searchSentences({ goal, present, tried, held, ending }: Tuning): string[] {
  const [{ policy, parameters }] = present.results;
  const real = realSettingOf(present.results[0]);
  const versions = new Set(present.results.flatMap((one) => realSettingOf(one)?.version ?? []));
  const subject = real ? `${real.name} ${listed([...versions])}` : policy;
  const aim =
    goal.path === FAILED.path
      ? 'the fewest failed allocations'
      : `the ${goal.figure.moreIsBetter ? 'highest' : 'least'} ${nameOf(goal)}`;
  const endings = {
    done: '',
    budget: ' A higher --budget may find more.',
    interrupted: ' The search was interrupted, so this is the best so far.',
  };
  const holding = real
    ? `The program sets ${listed(held)} with mallopt, which no variable overrides. To try another value, add --policy ${real.name}:${held[0]}=VALUE.`
    : `It held ${listed(held.map((name) => `${name}=${settingText(parameters[name])}`))}.`;
  return [
    `heapsim tried ${counted(tried, 'setting')} of ${subject} for ${aim}.${endings[ending]}`,
    ...(held.length > 0 ? [holding] : []),
    ...(real && 'LD_PRELOAD' in real.environment
      ? [`"Present" is ${real.name} before tuning, and not what the program ran on.`]
      : []),
  ];
}

function failures({ results }: Trial): number {
  return sumOf(results, ({ end }) => end.failed);
}

function verdictSentence(tuning: Tuning, units: Units): string {
  const { goal, present, choices, ending } = tuning;
  const [{ trial: best }] = choices;
  const [from, to] = [present, best].map((trial) => textOf(goal, trial, units));
  const { floor } = goal;
  const otherGain = otherGainSentence(tuning, units);
  const margin = goal.value(present) === 0 ? '' : ` by over ${100 * goal.tie}%`;
  const noGain = otherGain
    ? `${otherGain} No setting tried improves on the ${nameOf(goal)} of ${from}${margin}.`
    : `${ending === 'interrupted' ? 'So far,' : 'Nothing helps:'} none of them improves on ${from}${margin}.`;
  return [
    best === present ? noGain : `The best takes it from ${from} to ${to}.`,
    failures(best) < failures(present) && 'It fails fewer allocations, which comes first.',
    floor && `The floor is the live bytes, ${textOf(floor, present, units)}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** What helps, though not with the figure that was searched for. */
function otherGainSentence(
  { present, choices, trimVerdict }: Tuning,
  units: Units,
): string | undefined {
  const other = choices.find(({ role }) => role === 'lower end' || role === 'lower peak');
  if (!other)
    return trimVerdict && trimVerdict.kind !== 'little'
      ? 'malloc_trim helps, as shown below.'
      : undefined;
  const [figure, moment] = other.role === 'lower end' ? [END, 'end'] : [PEAK, 'peak'];
  const [from, to] = [present, other.trial].map((trial) => textOf(figure, trial, units));
  return `One takes the RSS at the ${moment} from ${from} to ${to}.`;
}

function byTraceSection({ goal, present }: Tuning, rows: readonly Row[], units: Units): Section {
  const on = (at: number, { results }: Trial): Pick<Trial, 'results'> => ({
    results: [results[at]],
  });
  return {
    title: `${nameOf(goal)} on each trace`,
    table: tableOf(
      [...present.results.keys()],
      [
        nameField('trace', (at) => present.results[at].trace),
        ...rows.map(({ role, trial }) =>
          numberField<number>(role, (at) =>
            againstText(goal, on(at, trial), on(at, present), units),
          ),
        ),
      ],
    ),
  };
}

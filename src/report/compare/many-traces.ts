// compare's tables across traces.

import { basename } from 'node:path';
import { counted, listed } from '../../base/text.ts';
import { served, type Standing, standingsOf } from '../../run/compare/standings.ts';
import type { Result } from '../../run/results/results.ts';
import { isToy } from '../detail.ts';
import { type Field, nameField, type Section, tableOf } from '../document.ts';
import { inputSentences } from '../sections/input.ts';
import { warningSentence, wrongModelWarnings } from '../sections/recorded.ts';
import { shortened } from '../terminal/text.ts';
import { meanText, secondsText, type Units, UNKNOWN } from '../units.ts';
import { Contest, failureNote, KEY, policyCell } from './ranking.ts';

/** With more, the times would need a table of their own. */
const MOST_TRACES_WITH_TIMES = 3;
const LONGEST_TRACE_NAME = 20;

/** Traces named in `toys` are left out of the means. */
export function summarySection(
  byTrace: readonly Result[][],
  toys: readonly string[],
  { share }: Units,
): Section {
  const standings = bestFirst(byTrace, toys);
  const counts = (standing: Standing): boolean => isComplete(standing, byTrace);
  const contest = new Contest(standings, counts);
  const utilization = (row: Standing): number => row.meanUtilization;
  const time = (row: Standing): number => row.relativeModelledTime;
  const times = (ratio: number): string => (Number.isNaN(ratio) ? UNKNOWN : `${meanText(ratio)}×`);
  const averaged = byTrace.map(([first]) => first).filter(({ trace }) => !toys.includes(trace));
  return {
    title: `Summary of ${counted(averaged.length, 'trace')}`,
    intro: [
      ...byTrace.flatMap((results) =>
        wrongModelWarnings(results).map((text) => warningSentence(`${results[0].trace}: ${text}`)),
      ),
      ...contest.verdict('Best mean utilization', utilization, share, { highestWins: true }),
      ...contest.verdict(
        'Least modelled time',
        time,
        (ratio) => `typically ${times(ratio)} that of a trace's fastest`,
      ),
    ],
    table: tableOf(standings, [
      nameField('policy', (row) => policyCell(row.policy, !counts(row), row.unbeaten)),
      ...[
        contest.field('mean\nutilization', utilization, share, { highestWins: true, bars: true }),
        contest.field('modelled time\nover fastest', time, times, { bars: true }),
        contest.field('steps\na call', (row) => row.stepsPerCall, meanText),
      ].map((field) => contest.withoutOutsiders(field)),
    ]),
    notes: [
      ...standings
        .filter(({ failed }) => failed > 0)
        .map((one) => failureNote(one.policy, one.failed)),
      ...KEY,
      ...toyNotes(averaged, toys),
    ],
  };
}

function bestFirst(byTrace: readonly Result[][], toys: readonly string[]): Standing[] {
  const score = (standing: Standing): number =>
    Number(isComplete(standing, byTrace)) + (standing.meanUtilization || 0);
  return standingsOf(byTrace, toys).toSorted((a, b) => score(b) - score(a));
}

function isComplete({ failed, traces }: Standing, byTrace: readonly Result[][]): boolean {
  return failed === 0 && traces === byTrace.length;
}

function toyNotes(averaged: readonly Result[], toys: readonly string[]): string[] {
  if (toys.length > 0)
    return [`Too short to count in the means: ${listed(toys.map((toy) => basename(toy)))}.`];
  if (averaged.every(isToy)) return [];
  return averaged
    .filter(isToy)
    .map(
      ({ trace, end }) =>
        `${trace} has only ${counted(end.ops, 'call')}, yet it weighs as much in the means as any other trace.`,
    );
}

/** A row for each policy, with the main figures of each trace. */
export function byTraceSection(
  all: readonly Result[][],
  toys: readonly string[],
  { share }: Units,
): Section {
  const policies = bestFirst(all, toys);
  const byTrace = all.filter(([{ trace }]) => !toys.includes(trace));
  const names = shortNames(byTrace.map(([{ trace }]) => trace));
  const fields = byTrace.flatMap((results, at): Field<Standing>[] => {
    const resultOf = (row: Standing): Result | undefined =>
      results.find(({ policy }) => policy === row.policy);
    const contest = new Contest(policies, (row) => results.filter(served).includes(resultOf(row)!));
    const utilization = contest.field(
      `${names[at]}\nutil.`,
      (row) => resultOf(row)?.end.utilization ?? NaN,
      share,
      { highestWins: true },
    );
    const time = contest.field(
      `${names[at]}\nmodelled`,
      (row) => resultOf(row)?.timing.modelledSeconds ?? NaN,
      secondsText,
    );
    const shown = byTrace.length > MOST_TRACES_WITH_TIMES ? [utilization] : [utilization, time];
    return shown.map((field) => contest.withoutOutsiders(field));
  });
  return {
    title: 'Each trace',
    intro: byTrace.map((results, at) => `${names[at]}: ${inputSentences(...results).join(' ')}`),
    table: tableOf(policies, [
      nameField('policy', (row) => policyCell(row.policy, !isComplete(row, all), false)),
      ...fields,
    ]),
    notes: ["For all of a trace's tables, compare on that trace alone, or add --full."],
  };
}

/** Without folders and endings, if that still tells them apart. */
export function shortNames(traces: readonly string[]): string[] {
  const stems = traces.map((trace) => basename(trace).replace(/(?<=.)(\.[a-z]\w*)+$/i, ''));
  const names = new Set(stems).size === stems.length ? stems : traces;
  return names.map((name) => shortened(name.replaceAll('\n', ' '), LONGEST_TRACE_NAME));
}

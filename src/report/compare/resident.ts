// compare's tables when real libraries are among the policies. They have only RSS in common.

import { listed } from '../../base/text.ts';
import { served } from '../../run/compare/standings.ts';
import { type Outline, type Result, rssSource } from '../../run/results/results.ts';
import { type Detail, labelInHeading, spreadOver } from '../detail.ts';
import {
  FLAG_SIGNS,
  nameField,
  type Section,
  type Table,
  tableOf,
  textField,
} from '../document.ts';
import { inputSentences, readingSentences } from '../sections/input.ts';
import { libraryName, libraryNotes } from '../sections/library.ts';
import {
  comparedWarnings,
  measuredSentences,
  warningSentence,
  wrongModelWarnings,
} from '../sections/recorded.ts';
import { shortNames } from './many-traces.ts';
import { Contest, failureNote, policyCell } from './ranking.ts';

const MOST_MARKS = { brief: 2, full: 100 };

export function hasLibrary(results: readonly Outline[]): boolean {
  return results.some(({ library }) => library);
}

export function residentComparison(results: readonly Result[], { units, full }: Detail): Section {
  const { bytes } = units;
  const [first] = results;
  const contest = new Contest(results, served);
  const peak = ({ end }: Result): number => end.peakResidentBytes;
  const last = ({ end }: Result): number => end.residentBytes;
  const marks = spreadOver([...first.marks.keys()], MOST_MARKS[full ? 'full' : 'brief']);
  return {
    title: first.trace,
    intro: [
      ...inputSentences(...results),
      ...measuredSentences(first, units),
      ...contest.verdict('Least peak RSS', peak, bytes),
      ...contest.verdict('Least RSS at the end', last, bytes),
    ],
    table: tableOf(results, [
      nameField('policy', (result) => policyCell(result.policy, !served(result), false)),
      textField('RSS is', rssSource),
      contest.field('peak RSS', peak, bytes, { bars: true }),
      ...marks.map((at) =>
        contest.field(
          `RSS at mark\n${labelInHeading(first.marks[at].label)}`,
          (result) => result.marks[at].residentBytes,
          bytes,
        ),
      ),
      contest.field('RSS\nat end', last, bytes),
    ]),
    findings: comparedWarnings(results, units).map(warningSentence),
    notes: [
      ...results
        .filter((one) => !served(one))
        .map((one) => failureNote(one.policy, one.end.failed)),
      ...(marks.length < first.marks.length
        ? [`These are ${marks.length} of ${first.marks.length} marks. Add --full for more.`]
        : []),
      ...keyNotes(results, full),
    ],
  };
}

/** A table for the peak and one for the end, each with a column for each trace. */
export function residentByTrace(byTrace: readonly Result[][], { units }: Detail): Section[] {
  const all = byTrace.flat();
  const policies = [...new Map(all.map((result) => [result.policy, result])).values()];
  const names = shortNames(byTrace.map(([{ trace }]) => trace));
  const tableFor = (key: 'peakResidentBytes' | 'residentBytes'): Table =>
    tableOf(policies, [
      nameField('policy', ({ policy }) => policy),
      textField('RSS is', rssSource),
      ...byTrace.map((results, at) => {
        const resultOf = (row: Result): Result | undefined =>
          results.filter(served).find(({ policy }) => policy === row.policy);
        const contest = new Contest(policies, (row) => resultOf(row) !== undefined);
        const value = (row: Result): number => resultOf(row)?.end[key] ?? NaN;
        return contest.withoutOutsiders(contest.field(names[at], value, units.bytes));
      }),
    ]);
  return [
    {
      title: 'Peak RSS',
      intro: [
        ...byTrace.flatMap((results, at) =>
          wrongModelWarnings(results).map((text) => warningSentence(`${names[at]}: ${text}`)),
        ),
        ...byTrace.flatMap(([{ input }], at) =>
          readingSentences(input.fields, input.notes).map((text) => `${names[at]}: ${text}`),
        ),
        ...libraryNotes(all),
      ],
      table: tableFor('peakResidentBytes'),
    },
    {
      title: 'RSS at the end',
      table: tableFor('residentBytes'),
      notes: [
        ...(all.every(served) ? [] : ['A dash marks a policy that failed allocations.']),
        ...keyNotes(all, false),
      ],
    },
  ];
}

function keyNotes(results: readonly Result[], full: boolean): string[] {
  const libraries = new Set(results.map(libraryName).filter(Boolean));
  const hasMore = !full && results.some(({ library }) => !library);
  return [
    `${FLAG_SIGNS.best} best of its column. Measured here on ${listed([...libraries])}.`,
    `A real library's time and fragmentation are unknown here. "heapsim measure" times it.${hasMore ? " Add --full for the other policies' tables." : ''}`,
  ];
}

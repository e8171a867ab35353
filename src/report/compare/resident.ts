// compare's table for a trace with real libraries among the policies. They have only RSS in common.

import { listed } from '../../base/text.ts';
import { served } from '../../run/compare/standings.ts';
import { hasModelledTime, type Result, rssSource } from '../../run/results/results.ts';
import { type Detail, labelInHeading, spreadOver } from '../detail.ts';
import { FLAG_SIGNS, nameField, type Section, tableOf, textField } from '../document.ts';
import { inputSentences } from '../sections/input.ts';
import { libraryName } from '../sections/library.ts';
import { comparedWarnings, measuredSentences, warningSentence } from '../sections/recorded.ts';
import { Contest, failureNote, policyCell } from './ranking.ts';

const MOST_MARKS = { brief: 2, full: 100 };

export function hasLibrary(results: readonly Result[]): boolean {
  return results.some(({ library }) => library);
}

export function residentComparison(results: readonly Result[], { units, full }: Detail): Section {
  const { bytes } = units;
  const [first] = results;
  const contest = new Contest(results, served);
  const peak = ({ end }: Result): number => end.peakResidentBytes;
  const last = ({ end }: Result): number => end.residentBytes;
  const marks = spreadOver([...first.marks.keys()], MOST_MARKS[full ? 'full' : 'brief']);
  const libraries = new Set(results.map(libraryName).filter(Boolean));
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
      `${FLAG_SIGNS.best} best of its column. Measured here on ${listed([...libraries])}.`,
      ...(marks.length < first.marks.length
        ? [`These are ${marks.length} of ${first.marks.length} marks. Add --full for more.`]
        : []),
      `A real library's time and fragmentation are unknown here. "heapsim measure" times it.${results.some(hasModelledTime) && !full ? " Add --full for the other policies' tables." : ''}`,
    ],
  };
}

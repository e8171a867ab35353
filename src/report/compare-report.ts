import { counted } from '../base/text.ts';
import { FIGURES } from '../engine/figures.ts';
import { type Result, RESULTS_SCHEMA } from '../run/results.ts';
import type { Chart } from './chart/chart.ts';
import { type CsvRow, startingWith } from './data.ts';
import {
  type Cell,
  type Field,
  numberField,
  FLAG_SIGNS,
  nameField,
  type Section,
  tableOf,
} from './document.ts';
import { valueOf } from './figure-values.ts';
import { COMPARE_COLUMNS } from './released.ts';
import type { Report } from './render.ts';
import { inputSentences } from './sections/input.ts';
import { nativeComparison } from './sections/native.ts';
import { served, type Standing, standingsOf, unbeatenAmong } from './standings.ts';
import { figureText, meanText, secondsText, type Units, UNKNOWN } from './units.ts';

const KEY = [
  `${FLAG_SIGNS.best} best of its column. ${FLAG_SIGNS.unbeaten} no policy beats it on both memory and modelled time.`,
  "Modelled is what the design would take in C. Measured is heapsim's own time.",
];

/** `byTrace` has a list of results for each trace. */
export function compareReport(byTrace: readonly Result[][], units: Units): Report {
  const flagged = byTrace.flatMap((results) => {
    const unbeaten = unbeatenAmong(results);
    return results.map((result) => ({ ...result, unbeaten: unbeaten.has(result) }));
  });
  return {
    sections: () => [
      ...byTrace.map((results) => traceSection(results, units)),
      byTrace.length === 1 ? tradeOff(byTrace[0], units) : summary(byTrace, units),
      ...nativeComparison(byTrace),
    ],
    json: () => ({ schema: RESULTS_SCHEMA, results: flagged, summary: standingsOf(byTrace) }),
    csv: () => flagged.map(csvRow),
  };
}

export function compareChart(byTrace: readonly Result[][]): Chart {
  return {
    timeTitle: 'Modelled time',
    memoryTitle: 'Peak heap',
    caption: `Simulated by heapsim. Times are modelled on ${counted(byTrace[0][0].timing.cores, 'core')}, not measured.`,
    groups: byTrace.map((results) => ({
      title: results[0].trace,
      bars: results.map((result) => ({
        name: result.policy,
        seconds: result.timing.modelledSeconds,
        bytes: result.end.peakHeapBytes,
        problem: served(result) ? undefined : `failed ${counted(result.end.failed, 'allocation')}`,
      })),
    })),
  };
}

function csvRow(result: Result & { unbeaten: boolean }): CsvRow {
  const { trace, policy, unbeaten } = result;
  const row: CsvRow = { trace, policy, unbeaten };
  for (const figure of FIGURES.filter(({ inCompareCsv }) => inCompareCsv)) {
    row[figure.at === 'peak' ? `${figure.key}AtPeak` : figure.key] = valueOf(figure, result);
  }
  return startingWith(COMPARE_COLUMNS, row);
}

/** Makes columns in which the best of the rows that count is flagged. */
function rankedFields<T>(rows: readonly T[], counts: (row: T) => boolean) {
  return (
    heading: string,
    value: (row: T) => number,
    text: (value: number) => string,
    { highestWins = false, bars = false } = {},
  ): Field<T> => {
    const isKnown = (row: T): boolean => !Number.isNaN(value(row));
    const known = rows.filter(isKnown);
    const values = known.filter(counts).map(value);
    const [lowest, highest] = [Math.min(...values), Math.max(...values)];
    // Where all are equal, a flag on each would say nothing.
    const isContest = lowest < highest || values.length < known.length;
    return numberField(heading, (row) => ({
      text: text(value(row)),
      flag:
        isContest && counts(row) && value(row) === (highestWins ? highest : lowest)
          ? 'best'
          : undefined,
      bar: bars && counts(row) && isKnown(row) && highest > 0 ? value(row) / highest : undefined,
    }));
  };
}

function policyCell(policy: string, hasFailed: boolean, isUnbeaten: boolean): Cell {
  return { text: policy, flag: hasFailed ? 'failed' : isUnbeaten ? 'unbeaten' : undefined };
}

function policyField(results: readonly Result[]): Field<Result> {
  const unbeaten = unbeatenAmong(results);
  return nameField('policy', (result) =>
    policyCell(result.policy, !served(result), unbeaten.has(result)),
  );
}

/** One run says little, as the first policy pays for warming up. A win must clear the spread. */
function measuredCell(result: Result, all: readonly Result[]): Cell {
  const runs = result.timing.replayRunsSeconds;
  const rivals = all.filter((other) => other !== result && served(other) && !other.native);
  const isClear = rivals.every(
    ({ timing }) => Math.max(...runs) < Math.min(...timing.replayRunsSeconds),
  );
  const isBest =
    served(result) && !result.native && runs.length > 1 && rivals.length > 0 && isClear;
  return { text: secondsText(result.timing.replaySeconds), flag: isBest ? 'best' : undefined };
}

function traceSection(results: readonly Result[], units: Units): Section {
  const ranked = rankedFields(results, served);
  const figures = FIGURES.flatMap((figure) =>
    figure.inCompareTable === undefined
      ? []
      : ranked(
          figure.inCompareTable,
          (result) => valueOf(figure, result),
          (value) => figureText(value, figure.unit, units),
          { highestWins: figure.moreIsBetter },
        ),
  );
  const runs = results[0].timing.replayRunsSeconds.length;
  const spread = numberField<Result>(`spread\nof ${runs}`, ({ timing }) =>
    secondsText(timing.replaySpreadSeconds),
  );
  return {
    title: results[0].trace,
    intro: inputSentences(results[0]),
    table: tableOf(results, [
      policyField(results),
      ...figures,
      numberField('measured\nreplay', (result) => measuredCell(result, results)),
      ...(runs > 1 ? [spread] : []),
    ]),
    notes: results
      .filter((result) => !served(result))
      .map(
        ({ policy, end }) =>
          `${FLAG_SIGNS.failed} ${policy} failed ${counted(end.failed, 'allocation')}, so it cannot win.`,
      ),
  };
}

function tradeOff(results: readonly Result[], { bytes }: Units): Section {
  const ranked = rankedFields(results, served);
  const waits = results.some(({ timing }) => timing.lockWaitSeconds > 0);
  return {
    title: 'Memory against time',
    table: tableOf(results, [
      policyField(results),
      ranked('peak\nheap', ({ end }) => end.peakHeapBytes, bytes, { bars: true }),
      ranked('modelled\ntime', ({ timing }) => timing.modelledSeconds, secondsText, { bars: true }),
      ranked('steps\na call', ({ timing }) => timing.stepsPerCall, meanText),
      ...(waits
        ? [ranked('modelled\nlock wait', ({ timing }) => timing.lockWaitSeconds, secondsText)]
        : []),
    ]),
    notes: KEY,
  };
}

function summary(byTrace: readonly Result[][], { share }: Units): Section {
  const standings = standingsOf(byTrace);
  const counts = ({ failed, traces }: Standing): boolean =>
    failed === 0 && traces === byTrace.length;
  const ranked = rankedFields(standings, counts);
  return {
    title: `Summary of ${byTrace.length} traces`,
    table: tableOf(standings, [
      nameField('policy', (row) => policyCell(row.policy, !counts(row), row.unbeaten)),
      ranked('mean\nutilization', (row) => row.meanUtilization, share, {
        highestWins: true,
        bars: true,
      }),
      ranked(
        'modelled time\nover fastest',
        (row) => row.relativeModelledTime,
        (ratio) => (Number.isNaN(ratio) ? UNKNOWN : `${meanText(ratio)}×`),
        { bars: true },
      ),
      ranked('steps\na call', (row) => row.stepsPerCall, meanText),
    ]),
    notes: KEY,
  };
}

import { sumOf } from '../../base/statistics.ts';
import { counted } from '../../base/text.ts';
import { FIGURES } from '../../engine/accounts/figures.ts';
import { served, standingsOf, unbeatenAmong } from '../../run/compare/standings.ts';
import { valueOf } from '../../run/results/figures.ts';
import { isFixed, type Outline, type Result, RESULTS_SCHEMA } from '../../run/results/results.ts';
import type { Chart } from '../chart/chart.ts';
import { byTraceSection, summarySection } from '../compare/many-traces.ts';
import { traceSections } from '../compare/one-trace.ts';
import { KEY } from '../compare/ranking.ts';
import { hasLibrary, residentByTrace, residentComparison } from '../compare/resident.ts';
import type { Detail } from '../detail.ts';
import type { Section } from '../document.ts';
import { type CsvRow, startingWith } from '../render/data.ts';
import type { Report } from '../render/render.ts';
import { failureColumns, failureComparison } from '../sections/failure.ts';
import { libraryColumns } from '../sections/library.ts';
import { nativeComparison } from '../sections/native.ts';
import { COMPARE_COLUMNS } from './released-columns.ts';

/** Any more lines of each trace's own tables would push the summary off a tall screen. */
const MOST_DETAIL_LINES = 56;
/** Titles, headings and notes. */
const LINES_AROUND_ROWS = 14;

/** `byTrace` has a list of results for each trace. Traces named in `toys` are left out of the means. */
export function compareReport(
  byTrace: readonly Result[][],
  detail: Detail,
  toys: readonly string[] = [],
): Report {
  return {
    sections: () => [
      ...failureComparison(byTrace),
      ...mainSections(byTrace, detail, toys),
      ...nativeComparison(byTrace),
    ],
    ...comparisonData(byTrace, toys, failureColumns),
  };
}

/** The JSON and the CSV. `moreColumns` go at the end of each row of the CSV. */
export function comparisonData<R extends Outline>(
  byTrace: readonly R[][],
  toys: readonly string[],
  moreColumns?: (result: R) => CsvRow,
): { json: () => object; csv: () => CsvRow[] } {
  const flagged = byTrace.flatMap((results) => {
    const unbeaten = unbeatenAmong(results);
    return results.map((result) => ({ ...result, unbeaten: unbeaten.has(result) }));
  });
  const hasLibraries = hasLibrary(flagged);
  return {
    json: () => ({
      schema: RESULTS_SCHEMA,
      results: flagged,
      summary: standingsOf(byTrace, toys),
      leftOutOfMeans: toys,
    }),
    csv: () =>
      flagged.map((result) => ({
        ...csvRow(result),
        ...moreColumns?.(result),
        ...(hasLibraries && libraryColumns(result)),
      })),
  };
}

function mainSections(
  byTrace: readonly Result[][],
  detail: Detail,
  toys: readonly string[],
): Section[] {
  if (!byTrace.some(hasLibrary))
    return byTrace.length === 1 ? oneTrace(byTrace[0], detail) : manyTraces(byTrace, detail, toys);
  if (byTrace.length > 1 && !detail.full) return residentByTrace(byTrace, detail);
  const others = byTrace
    .map((results) => results.filter(({ library }) => !library))
    .filter((results) => results.length > 0);
  return [
    ...byTrace.map((results) => residentComparison(results, detail)),
    ...(detail.full && others.length > 0 ? mainSections(others, detail, toys) : []),
  ];
}

function oneTrace(results: readonly Result[], detail: Detail): Section[] {
  const [first, ...rest] = traceSections(results, detail);
  return [{ ...first, notes: [...(first.notes ?? []), ...KEY] }, ...rest];
}

function manyTraces(
  byTrace: readonly Result[][],
  detail: Detail,
  toys: readonly string[],
): Section[] {
  const shown = byTrace.filter(([{ trace }]) => detail.full || !toys.includes(trace));
  const lines = sumOf(shown, (results) => 2 * results.length + LINES_AROUND_ROWS);
  const isRepeated = byTrace[0][0].timing.replayRunsSeconds.length > 1;
  return [
    summarySection(byTrace, toys, detail.units),
    ...(detail.full || isRepeated || lines <= MOST_DETAIL_LINES
      ? shown.flatMap((results) => traceSections(results, detail))
      : [byTraceSection(byTrace, toys, detail.units)]),
  ];
}

export function compareChart(byTrace: readonly Result[][]): Chart {
  const isPaged = !isFixed(byTrace[0][0]);
  return {
    timeTitle: 'Modelled time',
    memoryTitle: 'Peak heap',
    caption: `Simulated by heapsim. Times are modelled on ${counted(byTrace[0][0].timing.cores, 'core')}, not measured.${isPaged ? ' The pale line is modelled peak resident memory.' : ''}${byTrace.some(hasLibrary) ? " A real library's heap is its measured resident memory." : ''}`,
    groups: byTrace.map((results) => ({
      title: results[0].trace,
      bars: results.map((result) => ({
        name: result.policy,
        seconds: result.timing.modelledSeconds,
        bytes: result.end.peakHeapBytes,
        innerBytes: isPaged && !result.library ? result.end.peakResidentBytes : undefined,
        problem: served(result) ? undefined : `failed ${counted(result.end.failed, 'allocation')}`,
      })),
    })),
  };
}

function csvRow(result: Outline & { unbeaten: boolean }): CsvRow {
  const { trace, policy, unbeaten } = result;
  const row: CsvRow = { trace, policy, unbeaten };
  for (const figure of FIGURES.filter(({ inCompareCsv }) => inCompareCsv)) {
    row[figure.at === 'peak' ? `${figure.key}AtPeak` : figure.key] = valueOf(figure, result);
  }
  row.fragmentationAtLargestHeap = result.largestHeap.fragmentation;
  row.heapBytesAtEnd = result.end.heapBytes;
  row.residentBytesAtEnd = result.end.residentBytes;
  return startingWith(COMPARE_COLUMNS, row);
}

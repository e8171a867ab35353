import { counted, grouped } from '../../base/text.ts';
import { RESULTS_SCHEMA } from '../../run/results/results.ts';
import { REACH } from '../../run/size/search.ts';
import type { Needs, Sizing } from '../../run/size/size.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import { Contest } from '../compare/ranking.ts';
import { nameField, numberField, type Section, tableOf, textField } from '../document.ts';
import type { Report } from '../render/render.ts';
import { readingSentences, untriedSentences } from '../sections/input.ts';

export interface SizedTrace {
  trace: TraceFacts;
  needs: Needs;
  sizings: Sizing[];
  /** Of the policies that could not be sized. */
  errors: Error[];
}

const METHOD = [
  `Each size was tried by a replay: bisection found one that serves, and sweeps then went down to the peak live bytes, and up to ${100 * REACH}% above the largest that failed. Round sizes were tried up to twice the least.`,
  'All that were tried pass from the safe size up. Other sizes may still fail, and another run of the program may need more.',
];

export function sizeReport(traces: readonly SizedTrace[]): Report {
  const results = traces.flatMap(({ sizings }) => sizings);
  return {
    sections() {
      const sections = traces.map(traceSection);
      sections[sections.length - 1].notes = METHOD;
      return traces.length > 1 ? [summarySection(results, traces.length), ...sections] : sections;
    },
    json: () => ({ schema: RESULTS_SCHEMA, results }),
    csv: () =>
      results.map(({ passed, failed, problem, ...figures }) => ({
        ...figures,
        sizesTried: passed.length + failed.length,
        problem,
      })),
  };
}

function safe({ safeHeapBytes }: Sizing): number {
  return safeHeapBytes ?? NaN;
}

function inBytes(bytes: number): string {
  return Number.isNaN(bytes) ? 'none' : grouped(bytes);
}

/** Those with no safe size come last. */
function smallestFirst(sizings: readonly Sizing[]): Sizing[] {
  return sizings.toSorted((a, b) => (safe(a) || Infinity) - (safe(b) || Infinity) || 0);
}

function summarySection(results: readonly Sizing[], traces: number): Section {
  const hardest = new Map(smallestFirst(results).map((sizing) => [sizing.policy, sizing]));
  return {
    title: `The largest safe heap of ${counted(traces, 'trace')}`,
    table: tableOf(smallestFirst([...hardest.values()]), [
      nameField('policy', ({ policy }) => policy),
      numberField('bytes', (row) => inBytes(safe(row))),
      textField('needed by', ({ trace }) => trace),
    ]),
  };
}

function traceSection({ trace, needs, sizings }: SizedTrace): Section {
  const { peakLiveBytes, loggedFailures } = needs;
  const contest = new Contest(sizings, () => true);
  const rows = smallestFirst(sizings);
  const [best] = rows;
  const answer =
    rows.length === 1 && best.safeHeapBytes !== null
      ? [`Safe heap for ${best.policy}: ${counted(best.safeHeapBytes, 'byte')}.`]
      : contest.verdict('Smallest safe heap', safe, (bytes) => counted(bytes, 'byte'));
  return {
    title: trace.name,
    intro: [
      ...answer,
      `At the peak, ${counted(peakLiveBytes, 'byte is', 'bytes are')} live.`,
      ...(loggedFailures > 0
        ? [
            `The peak and the heaps allow for the ${loggedFailures === 1 ? 'call' : counted(loggedFailures, 'call')} that failed in the log.`,
          ]
        : []),
      ...readingSentences(trace.layout?.fields, trace.notes),
      ...untriedSentences(trace.notes, loggedFailures),
    ],
    table: tableOf(rows, [
      nameField('policy', ({ policy }) => policy),
      contest.field('least\nheap', ({ leastHeapBytes }) => leastHeapBytes ?? NaN, inBytes),
      contest.field('safe\nheap', safe, inBytes),
      numberField('over\nlive', (row) =>
        Number.isFinite(safe(row) / peakLiveBytes)
          ? `${(safe(row) / peakLiveBytes).toFixed(2)}×`
          : '',
      ),
      numberField('sizes\ntried', ({ passed, failed }) => grouped(passed.length + failed.length)),
    ]),
    findings: rows.flatMap(({ policy, problem }) =>
      problem === undefined
        ? []
        : `Under ${policy}, a replay ended early: ${problem.split('\n', 2).join(': ')}`,
    ),
  };
}

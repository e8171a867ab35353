import { counted, grouped } from '../../base/text.ts';
import { RESULTS_SCHEMA } from '../../run/results/results.ts';
import { REACH } from '../../run/size/search.ts';
import type { Needs, Sizing } from '../../run/size/size.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import { Contest } from '../compare/ranking.ts';
import { nameField, numberField, type Section, tableOf } from '../document.ts';
import type { Report } from '../render/render.ts';
import { readingSentences } from '../sections/input.ts';

export interface SizedTrace {
  trace: TraceFacts;
  needs: Needs;
  sizings: Sizing[];
  /** Of the policies that could not be sized. */
  errors: Error[];
}

const METHOD = [
  `Each size was tried by a replay: doubling and bisection found one that serves, and a sweep then went down to the peak live bytes, and up to ${100 * REACH}% above the largest that failed.`,
  'All that were tried pass from the safe size up. Sizes between them were not tried, and another run of the program may need more.',
];

export function sizeReport(traces: readonly SizedTrace[]): Report {
  const results = traces.flatMap(({ sizings }) => sizings);
  return {
    sections: () =>
      traces.map((one, at) => ({
        ...traceSection(one),
        notes: at === traces.length - 1 ? METHOD : [],
      })),
    json: () => ({ schema: RESULTS_SCHEMA, results }),
    csv: () =>
      results.map(({ passed, failed, problem, ...figures }) => ({
        ...figures,
        sizesTried: passed.length + failed.length,
        problem,
      })),
  };
}

function traceSection({ trace, needs, sizings }: SizedTrace): Section {
  const { peakLiveBytes, loggedFailures } = needs;
  const safe = ({ safeHeapBytes }: Sizing): number => safeHeapBytes ?? NaN;
  const inBytes = (bytes: number): string => (Number.isNaN(bytes) ? 'none' : grouped(bytes));
  const contest = new Contest(sizings, () => true);
  const rows = sizings.toSorted((a, b) => (safe(a) || Infinity) - (safe(b) || Infinity) || 0);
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
            `The heaps also serve the ${loggedFailures === 1 ? 'call' : counted(loggedFailures, 'call')} that failed in the log.`,
          ]
        : []),
      ...readingSentences(trace.layout?.fields, trace.notes),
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

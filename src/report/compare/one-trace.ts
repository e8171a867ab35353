// compare's tables for one trace.

import { grouped } from '../../base/text.ts';
import { FIGURES } from '../../engine/accounts/figures.ts';
import { served } from '../../run/compare/standings.ts';
import { valueOf } from '../../run/results/figures.ts';
import { isFixed, type Result } from '../../run/results/results.ts';
import { type Detail, labelInHeading, spreadOver } from '../detail.ts';
import { type Cell, type Field, numberField, type Section, tableOf } from '../document.ts';
import { inputSentences } from '../sections/input.ts';
import { comparedWarnings, measuredSentences, warningSentence } from '../sections/recorded.ts';
import { figureText, meanText, secondsText, type Units } from '../units.ts';
import { Contest, failureNote, policyField } from './ranking.ts';

const MOST_MARKS = { brief: 4, full: 100 };

export function traceSections(results: readonly Result[], detail: Detail): Section[] {
  const runs = results[0].timing.replayRunsSeconds.length;
  return [
    tradeOff(results, detail),
    isFixed(results[0]) ? fixedMemory(results, detail) : memory(results, detail),
    ...(runs > 1 || detail.full ? [measured(results, runs)] : []),
  ];
}

function tradeOff(results: readonly Result[], { units, full }: Detail): Section {
  const contest = new Contest(results, served);
  const heap = ({ end }: Result): number => end.peakHeapBytes;
  const time = ({ timing }: Result): number => timing.modelledSeconds;
  const waits = showsWaits(results, full);
  const isPaged = !isFixed(results[0]);
  return {
    title: results[0].trace,
    intro: [
      ...inputSentences(...results),
      ...(isPaged ? measuredSentences(results[0], units) : []),
      ...(isPaged ? contest.verdict('Smallest peak heap', heap, units.bytes) : []),
      ...contest.verdict('Least modelled time', time, secondsText),
    ],
    table: tableOf(results, [
      policyField(results),
      ...(isPaged ? [contest.field('peak\nheap', heap, units.bytes, { bars: true })] : []),
      ...(isPaged && !waits ? [peakResidentField(results, units)] : []),
      ...(results.every(({ native }) => native)
        ? []
        : [
            contest.field('modelled\ntime', time, secondsText, { bars: true }),
            contest.field('steps\na call', ({ timing }) => timing.stepsPerCall, meanText),
          ]),
      ...(waits
        ? [contest.field('modelled\nlock wait', (one) => one.timing.lockWaitSeconds, secondsText)]
        : []),
    ]),
    findings: comparedWarnings(results, units).map(warningSentence),
    notes: [
      ...results
        .filter((result) => !served(result))
        .map(({ policy, end }) => failureNote(policy, end.failed)),
      ...(waits ? ['Lock wait is summed over all threads.'] : []),
    ],
  };
}

function showsWaits(results: readonly Result[], full: boolean): boolean {
  return full || results.some(({ timing }) => timing.lockWaitSeconds > 0);
}

/** The peak RSS goes beside the peak heap, unless the lock wait needs that room. */
function peakResidentField(results: readonly Result[], { bytes }: Units): Field<Result> {
  const contest = new Contest(results, served);
  return contest.field('modelled\npeak RSS', ({ end }) => end.peakResidentBytes, bytes);
}

function memory(results: readonly Result[], detail: Detail): Section {
  const { units, full } = detail;
  const contest = new Contest(results, served);
  const allMarks = [...results[0].marks.keys()];
  const marks = spreadOver(allMarks, MOST_MARKS[full ? 'full' : 'brief']);
  const totals = FIGURES.filter(
    (figure) => figure.inCompareTable && (full || results.some((one) => valueOf(figure, one) > 0)),
  );
  // With nothing live, all of any heap is free.
  const endsInUse = full || results.some(({ end }) => end.liveBytes > 0);
  const fragmentation = (moment: string, at: 'peak' | 'largestHeap' | 'end'): Field<Result> =>
    contest.field(`frag.\nat ${moment}`, (result) => result[at].fragmentation, units.share);

  return {
    title: 'Memory',
    table: tableOf(results, [
      policyField(results),
      contest.field('util.', ({ end }) => end.utilization, units.share, { highestWins: true }),
      ...(showsWaits(results, full) ? [peakResidentField(results, units)] : []),
      contest.field('heap\nat end', ({ end }) => end.heapBytes, units.bytes),
      ...(full || results[0].recorded
        ? [contest.field('modelled\nRSS\nat end', ({ end }) => end.residentBytes, units.bytes)]
        : []),
      fragmentation('peak\nlive', 'peak'),
      fragmentation('peak\nheap', 'largestHeap'),
      ...marks.flatMap((mark) => markFields(results, mark, detail)),
      ...(endsInUse ? [fragmentation('end', 'end')] : []),
      ...totals.map((figure) =>
        contest.field(
          figure.inCompareTable!,
          (result) => valueOf(figure, result),
          (value) => figureText(value, figure.unit, units),
          { highestWins: figure.moreIsBetter },
        ),
      ),
    ]),
    notes: [
      'Util. is peak live bytes over peak heap. Frag. is the free share of the heap.',
      ...(marks.length < allMarks.length
        ? [
            `These are ${marks.length} of ${grouped(allMarks.length)} marks. ${full ? 'The JSON has all' : 'Add --full for more'}.`,
          ]
        : []),
    ],
  };
}

/** All policies have the same heap, so they differ in what they leave free. */
function fixedMemory(results: readonly Result[], { units: { bytes } }: Detail): Section {
  const contest = new Contest(results, served);
  const most = { highestWins: true };
  return {
    title: 'Memory when live bytes peak',
    table: tableOf(results, [
      policyField(results),
      contest.field('metadata', ({ peak }) => peak.metadataBytes, bytes),
      contest.field('padding', ({ peak }) => peak.paddingBytes, bytes),
      contest.field('free', ({ peak }) => peak.freeBytes, bytes, most),
      contest.field('largest\nfree', ({ peak }) => peak.largestFreeBytes, bytes, most),
    ]),
  };
}

/** The heap at a mark is left out if it only repeats the peak or the end. */
function markFields(results: readonly Result[], mark: number, detail: Detail): Field<Result>[] {
  const { bytes, share } = detail.units;
  const contest = new Contest(results, served);
  const { label, line } = results[0].marks[mark];
  const isOnlyOne = results[0].marks.filter((one) => one.label === label).length === 1;
  const moment = `${isOnlyOne ? 'at mark' : `line ${line}`}\n${labelInHeading(label)}`;
  const heap = ({ marks }: Result): number => marks[mark].heapBytes;
  const repeats = (key: 'heapBytes' | 'peakHeapBytes'): boolean =>
    results.every((result) => heap(result) === result.end[key]);
  const isNews = detail.full || !(repeats('heapBytes') || repeats('peakHeapBytes'));
  return [
    ...(isNews ? [contest.field(`heap\n${moment}`, heap, bytes)] : []),
    ...(results[0].recorded
      ? [contest.field(`modelled RSS\n${moment}`, ({ marks }) => marks[mark].residentBytes, bytes)]
      : []),
    contest.field(`frag.\n${moment}`, ({ marks }) => marks[mark].fragmentation, share),
  ];
}

function measured(results: readonly Result[], runs: number): Section {
  const spread = numberField<Result>('spread', ({ timing }) =>
    secondsText(timing.replaySpreadSeconds),
  );
  return {
    title: "heapsim's own time to replay",
    table: tableOf(results, [
      policyField(results),
      numberField(`measured,\n${runs > 1 ? `median of ${runs}` : 'once'}`, (result) =>
        measuredCell(result, results),
      ),
      ...(runs > 1 ? [spread] : []),
    ]),
    notes: [
      runs > 1
        ? 'This is the speed of the simulation, not that of the design.'
        : "One run is mostly the JavaScript compiler's warm-up, so it says nothing of a policy. Use --repeat.",
    ],
  };
}

/** A win must clear the spread of the runs. */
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

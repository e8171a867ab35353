import { sumOf } from '../../base/statistics.ts';
import { counted } from '../../base/text.ts';
import type { LockTiming, ThreadTiming, TimeBreakdown } from '../../engine/timing/summary.ts';
import { hasModelledTime, type Result, type Timing } from '../../run/results/results.ts';
import { type Detail, isToy } from '../detail.ts';
import { numberField, type Section, tableOf, textField } from '../document.ts';
import { meanText, percentText, secondsText, type Units, UNKNOWN } from '../units.ts';

/** A longer list of threads or locks ends in one row for all the rest. */
const MOST_ROWS = 10;

const CAUSES: Record<keyof TimeBreakdown, string> = {
  base: 'base cost of calls',
  search: 'search',
  insert: 'insert',
  systemCalls: 'system calls',
  pageFaults: 'first touch of pages',
  copying: 'copying and zeroing',
  locking: 'taking locks',
  lockWait: 'lock wait',
};

export function timingSections(result: Result, detail: Detail): Section[] {
  const { timing } = result;
  const { units, full } = detail;
  const isModelled = hasModelledTime(result);
  const isContended = timing.locks.some(({ contended }) => contended > 0);
  // The model has none of a real program's work between its calls, so it cannot know these.
  const isDetailed = full || !result.recorded;
  return [
    overview(result, detail),
    isModelled && isDetailed && (full || !isToy(result)) && breakdown(timing, full),
    (full || timing.threads.length > 1) && threads(timing.threads, detail, isDetailed),
    isModelled && isDetailed && (full || isContended) && locks(timing.locks, units),
  ].filter((section) => section !== false);
}

function overview(result: Result, detail: Detail): Section {
  const { timing } = result;
  const runs = timing.replayRunsSeconds.length;
  const remark =
    runs > 1
      ? `median of ${runs}, spread ${secondsText(timing.replaySpreadSeconds)}`
      : 'one run, with warm-up';
  const rows = [
    ...(hasModelledTime(result) ? modelledRows(result, detail) : measuredRows(result, detail)),
    ['measured', "heapsim's replay", secondsText(timing.replaySeconds), remark],
    ...(detail.full || !isToy(result)
      ? [['measured', 'reading the trace', secondsText(timing.parseSeconds), '']]
      : []),
  ];
  const columns = [
    { heading: '', isText: true },
    { heading: '', isText: true },
    { heading: '' },
    { heading: '', isText: true },
  ];
  return { title: 'Timing', table: { columns, rows } };
}

function modelledRows(result: Result, { units: { count }, full }: Detail): string[][] {
  const { timing, end } = result;
  const { callCost } = timing;
  const nanoseconds = (value: number): string => secondsText(value / 1e9);
  const cores = full || timing.threads.length > 1 ? `on ${counted(timing.cores, 'core')}` : '';
  const steps = `${count(end.searchSteps)} to search, ${count(end.insertSteps)} to insert`;
  const calls = [
    ['modelled', 'median call', nanoseconds(callCost.medianNanoseconds), ''],
    ['modelled', '99th percentile', nanoseconds(callCost.p99Nanoseconds), ''],
    [
      'modelled',
      'worst call',
      nanoseconds(callCost.worstNanoseconds),
      `line ${callCost.worstLine}`,
    ],
  ];
  return [
    ['modelled', 'all calls, in C', secondsText(timing.modelledSeconds), cores],
    ...(full || !isToy(result) ? calls : []),
    ...(full || timing.stepsPerCall > 0
      ? [['counted', 'steps per call', meanText(timing.stepsPerCall), steps]]
      : []),
  ];
}

function measuredRows({ native, timing }: Result, { units }: Detail): string[][] {
  const { allocatorSeconds = NaN, pageFaults = NaN } = timing;
  if (!native) {
    return [
      ['measured', 'page faults', units.count(pageFaults), ''],
      ['modelled', 'all calls', UNKNOWN, '"heapsim measure" times a real allocator'],
    ];
  }
  const remark = Number.isNaN(allocatorSeconds)
    ? `it ran under ${native.schedules ? 'the scheduler' : 'an emulator'}`
    : 'with what they print';
  return [
    ['measured', "the allocator's calls", secondsText(allocatorSeconds), remark],
    ['modelled', 'all calls', UNKNOWN, 'heapsim cannot count steps inside C'],
  ];
}

function breakdown({ breakdownSeconds }: Timing, full: boolean): Section {
  const causes = Object.entries(CAUSES).map(([key, name]) => ({
    name,
    seconds: breakdownSeconds[key as keyof TimeBreakdown],
  }));
  const total = sumOf(causes, ({ seconds }) => seconds) || 1;
  return {
    title: 'Where the modelled time goes, over all threads',
    table: tableOf(
      causes.filter(({ seconds }) => full || seconds > 0),
      [
        textField('', ({ name }) => name),
        numberField('', ({ seconds }) => secondsText(seconds)),
        numberField('', ({ seconds }) => ({
          text: percentText(seconds / total),
          bar: seconds / total,
        })),
      ],
    ),
  };
}

function threads(
  all: readonly ThreadTiming[],
  { units: { bytes, count }, full }: Detail,
  withWaits: boolean,
): Section {
  const has = (key: 'crossThreadFrees' | 'lockWaitSeconds'): boolean =>
    full || all.some((row) => row[key] > 0);
  const rows = busiest(all, 'calls', (rest) => ({
    thread: counted(rest.length, 'other'),
    calls: sumOf(rest, (row) => row.calls),
    bytes: sumOf(rest, (row) => row.bytes),
    crossThreadFrees: sumOf(rest, (row) => row.crossThreadFrees),
    lockWaitSeconds: sumOf(rest, (row) => row.lockWaitSeconds),
  }));
  return {
    title: 'Threads',
    table: tableOf(rows, [
      textField('thread', (row) => row.thread),
      numberField('calls', (row) => count(row.calls)),
      numberField('allocated', (row) => bytes(row.bytes)),
      ...(has('crossThreadFrees')
        ? [numberField<ThreadTiming>('cross-thread frees', (row) => count(row.crossThreadFrees))]
        : []),
      ...(withWaits && has('lockWaitSeconds')
        ? [
            numberField<ThreadTiming>('modelled lock wait', (row) =>
              secondsText(row.lockWaitSeconds),
            ),
          ]
        : []),
    ]),
  };
}

function locks(all: readonly LockTiming[], { count }: Units): Section {
  const rows = busiest(all, 'acquisitions', (rest) => ({
    lock: counted(rest.length, 'other'),
    acquisitions: sumOf(rest, (row) => row.acquisitions),
    contended: sumOf(rest, (row) => row.contended),
    waitSeconds: sumOf(rest, (row) => row.waitSeconds),
  }));
  return {
    title: 'Locks',
    table: tableOf(rows, [
      textField('lock', (row) => row.lock),
      numberField('acquisitions', (row) => count(row.acquisitions)),
      numberField('modelled contention', (row) => percentText(row.contended / row.acquisitions)),
      numberField('modelled wait', (row) => secondsText(row.waitSeconds)),
    ]),
  };
}

function busiest<Key extends string, Row extends Record<Key, number>>(
  rows: readonly Row[],
  key: Key,
  total: (rest: Row[]) => Row,
): readonly Row[] {
  if (rows.length <= MOST_ROWS) return rows;
  const sorted = rows.toSorted((a, b) => b[key] - a[key]);
  return [...sorted.slice(0, MOST_ROWS - 1), total(sorted.slice(MOST_ROWS - 1))];
}

import { counted, listed } from '../../base/text.ts';
import type {
  MeasuredBytes,
  MeasuredMemory,
  MeasuredTime,
  Measurement,
} from '../../native/measure/measurement.ts';
import { RESULTS_SCHEMA } from '../../run/results/results.ts';
import type { Chart } from '../chart/chart.ts';
import { labelInHeading, spreadOver } from '../detail.ts';
import {
  type Cell,
  type Field,
  FLAG_SIGNS,
  nameField,
  numberField,
  type Section,
  tableOf,
} from '../document.ts';
import type { CsvRow } from '../render/data.ts';
import type { Report } from '../render/render.ts';
import { ignoredTexts, NO_TIMES } from '../sections/library.ts';
import { secondsText, type Units } from '../units.ts';

const NO_FIGURE = '-';
const MOST_MARKS = 4;

/** `byTrace` has a list of measurements for each trace. */
export function measurementsReport(byTrace: readonly Measurement[][], units: Units): Report {
  const all = byTrace.flat();
  return {
    sections: () =>
      byTrace.flatMap((rows) => [
        section(rows, units, rows === byTrace.at(-1) ? key(all, rows) : []),
        ...memorySections(rows, units),
      ]),
    json: () => ({
      schema: RESULTS_SCHEMA,
      results: all.map(measurementData),
    }),
    csv: () =>
      all.map((row) => ({
        ...published(row),
        emulated: row.emulated.join(' '),
        ...publishedMemory(row),
      })),
  };
}

/** As in the JSON. */
export function measurementData(row: Measurement): object {
  return {
    ...published(row),
    emulated: row.emulated,
    ...publishedMemory(row),
    marks: publishedMarks(row),
    hasTimes: row.hasTimes,
  };
}

export function measurementsChart(byTrace: readonly Measurement[][]): Chart {
  return {
    timeTitle: 'Measured time',
    memoryTitle: 'Measured peak RSS',
    caption: 'Real allocators, measured by heapsim, net of its replayer. Times are medians.',
    groups: byTrace.map((rows) => ({
      title: rows[0].trace,
      bars: rows.map(({ allocator, time, memory, problem }) => ({
        name: allocator,
        seconds: time?.medianSeconds ?? 0,
        bytes: memory?.peak.median ?? 0,
        problem: problem?.status,
      })),
    })),
  };
}

/** The failure in the form that editors can jump to. */
export function problemText({ trace, allocator, problem }: Measurement): string {
  if (problem?.status === 'unavailable') return `${allocator}: ${problem.message}`;
  const line = problem?.line === undefined ? '' : `:${problem.line}`;
  return `${trace}${line}: ${allocator}: ${problem?.message}`;
}

function published(measurement: Measurement): CsvRow {
  const { trace, allocator, calls, threads, peakLiveBytes, time, problem } = measurement;
  return {
    trace,
    allocator,
    status: problem?.status ?? 'ok',
    calls,
    threads,
    peakLiveBytes,
    measuredPeakResidentBytes: measurement.memory?.peak.median ?? null,
    measuredSeconds: time?.medianSeconds ?? null,
    measuredMinSeconds: time?.minSeconds ?? null,
    measuredMaxSeconds: time?.maxSeconds ?? null,
    replayerSeconds: time?.replayerSeconds ?? null,
    runs: time?.repeats ?? 0,
    message: problem?.message ?? null,
    line: problem?.line ?? null,
  };
}

function publishedMemory({ memory }: Measurement): CsvRow {
  return {
    measuredMinPeakResidentBytes: memory?.peak.min ?? null,
    measuredMaxPeakResidentBytes: memory?.peak.max ?? null,
    measuredEndResidentBytes: memory?.end.median ?? null,
    measuredMinEndResidentBytes: memory?.end.min ?? null,
    measuredMaxEndResidentBytes: memory?.end.max ?? null,
    memoryRuns: memory?.runs ?? 0,
  };
}

function publishedMarks({ marks, memory }: Measurement): CsvRow[] {
  return marks.map((mark, at) => ({
    ...mark,
    measuredResidentBytes: memory?.marks[at].median ?? null,
    measuredMinResidentBytes: memory?.marks[at].min ?? null,
    measuredMaxResidentBytes: memory?.marks[at].max ?? null,
  }));
}

function memorySections(all: readonly Measurement[], { bytes }: Units): Section[] {
  const rows = all.flatMap(({ allocator, memory }) =>
    memory?.peak.max ? { allocator, memory } : [],
  );
  if (rows.length === 0) return [];
  type Row = (typeof rows)[number];
  const moment = (heading: string, pick: (memory: MeasuredMemory) => MeasuredBytes): Field<Row> =>
    numberField(heading, ({ memory }) => {
      const [min, max] = [bytes(pick(memory).min), bytes(pick(memory).max)];
      const [least, unit] = min.split(' ');
      return min === max ? max : `${max.endsWith(` ${unit}`) ? least : min} to ${max}`;
    });
  const { marks } = all[0];
  const shown = spreadOver([...marks.keys()], MOST_MARKS);
  const runs = Math.min(...rows.map(({ memory }) => memory.runs));
  return [
    {
      title: 'Measured resident memory',
      table: tableOf(rows, [
        nameField('allocator', ({ allocator }) => allocator),
        moment('at the peak', ({ peak }) => peak),
        ...shown.map((at) => {
          const label = labelInHeading(marks[at].label);
          return moment(`at mark\n${label}`, (memory) => memory.marks[at]);
        }),
        moment('at the end', ({ end }) => end),
      ]),
      notes: [
        runs > 1 ? `From the least to the most of ${runs} runs.` : 'From one run.',
        ...(all[0].hasTimes ? [] : [`Note: ${NO_TIMES}.`]),
        ...(shown.length < marks.length
          ? [`These are ${shown.length} of ${marks.length} marks. The JSON has all.`]
          : []),
      ],
    },
  ];
}

function key(all: readonly Measurement[], rows: readonly Measurement[]): string[] {
  const runs = all.find(({ time }) => time)?.time?.repeats;
  if (runs === undefined) return [];
  const method = `Measured here, net of the replayer. Time is the median of ${counted(runs, 'run')}.`;
  const best = `${FLAG_SIGNS.best} best of its column, when clear of the spread.`;
  return rows.length > 1 ? [method, best] : [method];
}

function section(rows: readonly Measurement[], units: Units, lastNotes: string[]): Section {
  const { trace, calls, threads, peakLiveBytes } = rows[0];
  const size = `${counted(calls, 'call')} by ${counted(threads, 'thread')}`;
  return {
    title: trace,
    intro: [`${size}, with at most ${units.bytes(peakLiveBytes)} live.`],
    table: tableOf(rows, fields(rows, units)),
    notes: [...rows.flatMap(notes), ...lastNotes],
  };
}

function runField(heading: string, pick: (time: MeasuredTime) => number): Field<Measurement> {
  return numberField(heading, ({ time }) => (time ? secondsText(pick(time)) : NO_FIGURE));
}

function fields(rows: readonly Measurement[], { bytes, share }: Units): Field<Measurement>[] {
  const ranked = (row: Measurement, text: string, beats: (rival: Measurement) => boolean): Cell => {
    const rivals = rows.filter((rival) => rival !== row && !rival.problem);
    const isBest = !row.problem && rivals.length > 0 && rivals.every(beats);
    return { text, flag: isBest ? 'best' : undefined };
  };
  return [
    nameField('allocator', ({ allocator, problem }) => ({
      text: allocator,
      flag: problem && 'failed',
    })),
    numberField('measured\ntime', (row) => {
      if (!row.time) return row.problem?.status ?? NO_FIGURE;
      const { medianSeconds, maxSeconds } = row.time;
      const beats = ({ time }: Measurement): boolean => maxSeconds < (time?.minSeconds ?? 0);
      return ranked(row, secondsText(medianSeconds), beats);
    }),
    runField('fastest\nrun', ({ minSeconds }) => minSeconds),
    runField('slowest\nrun', ({ maxSeconds }) => maxSeconds),
    numberField('measured\npeak RSS', (row) => {
      const peak = row.memory?.peak;
      if (!peak?.median) return NO_FIGURE;
      return ranked(row, bytes(peak.median), ({ memory }) => peak.max < (memory?.peak.min ?? 0));
    }),
    // A tiny trace fits in pages that were resident already, where a ratio would mean nothing.
    numberField('live\nshare', ({ peakLiveBytes, memory }) =>
      memory && memory.peak.median > peakLiveBytes
        ? share(peakLiveBytes / memory.peak.median)
        : NO_FIGURE,
    ),
  ];
}

function notes({ allocator, problem, emulated, inherited, time, memory }: Measurement): string[] {
  if (problem) {
    const line = problem.line === undefined ? '' : `, line ${problem.line}`;
    return [`${FLAG_SIGNS.failed} ${allocator}${line}: ${problem.message}`];
  }
  const sentences = ignoredTexts(allocator, inherited?.ignored ?? {}).map(
    (text) => `Note: ${text}.`,
  );
  const options = Object.entries(inherited?.options ?? {}).map((pair) => pair.join('='));
  if (options.length > 0) {
    sentences.push(`${allocator} has ${listed(options)}, from the recording or your environment.`);
  }
  if (emulated.length > 0) {
    sentences.push(`${allocator} lacks ${emulated.join(', ')}: its malloc and free stood in.`);
  }
  if (time?.medianSeconds === 0) {
    sentences.push(`${allocator} took too little time to tell from the replayer's own.`);
  }
  if (memory?.peak.median === 0) {
    sentences.push(`${allocator} took too little memory to tell from the replayer's own.`);
  }
  return sentences;
}

import { InputError } from '../../base/errors.ts';
import { suggestion } from '../../base/suggest.ts';
import { quoted } from '../../base/text.ts';
import type { Snapshot } from '../../engine/snapshot.ts';
import type { Timing } from '../../run/results.ts';

/** These describe a moment, so alone they mean the peak: at the end, most traces hold nothing. */
const OF_A_MOMENT: readonly (keyof Snapshot)[] = [
  'fragmentation',
  'heapBytes',
  'liveBytes',
  'metadataBytes',
  'paddingBytes',
  'freeBytes',
  'freeLength',
  'largestFreeBytes',
];
const TOTALS: readonly (keyof Snapshot)[] = [
  'utilization',
  'peakHeapBytes',
  'peakLiveBytes',
  'pagesMapped',
  'pagesUnmapped',
  'searchSteps',
  'insertSteps',
  'failed',
  'ops',
  'allocs',
  'reallocs',
  'frees',
];
const TIMES: readonly (keyof Timing)[] = [
  'modelledSeconds',
  'lockWaitSeconds',
  'replaySeconds',
  'stepsPerCall',
];
const CALL_COSTS: readonly (keyof Timing['callCost'])[] = [
  'medianNanoseconds',
  'p99Nanoseconds',
  'worstNanoseconds',
];

const PATHS = [
  ...OF_A_MOMENT.map((key) => `peak.${key}`),
  ...[...TOTALS, ...OF_A_MOMENT].map((key) => `end.${key}`),
  ...TOTALS.map((key) => `peak.${key}`),
  ...TIMES.map((key) => `timing.${key}`),
  ...CALL_COSTS.map((key) => `timing.callCost.${key}`),
];

/** The place in a result that a name means: `end.liveBytes`, `marks.steady.freeBytes`, `failed`. */
export function figurePath(name: string): string {
  const key = name.slice(name.lastIndexOf('.') + 1);
  if (/^marks\..*\./s.test(name) && PATHS.includes(`end.${key}`)) return name;
  const path = PATHS.find((known) => known === name || known.endsWith(`.${name}`));
  if (path) return path;
  const advice = suggestion(key, [...OF_A_MOMENT, ...TOTALS, ...TIMES, ...CALL_COSTS]);
  const isMisplaced = PATHS.some((known) => known.endsWith(`.${key}`));
  throw new InputError(
    `there is no figure ${quoted(name)}\n${isMisplaced ? `Write ${key} alone, or after peak., end. or marks.LABEL.` : advice}`,
  );
}

/** The numbers at a path, in a result or in whatever was saved as one. Marks may share a label. */
export function figuresAt(result: unknown, path: string): number[] {
  const mark = /^marks\.(.*)\.(\w+)$/s.exec(path);
  const marks = member(result, 'marks');
  const values =
    mark && Array.isArray(marks)
      ? marks.filter((one) => member(one, 'label') === mark[1]).map((one) => member(one, mark[2]))
      : [path.split('.').reduce(member, result)];
  return values.filter((value) => typeof value === 'number');
}

export function member(value: unknown, key: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined;
}

/** Enough digits to show that two figures differ. */
export function figureText(value: number): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(7)));
}

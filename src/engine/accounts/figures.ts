// Every figure of a result, once. Tables, CSV, thresholds and baselines are made from these rows.

export type Unit = 'bytes' | 'count' | 'share' | 'mean' | 'seconds' | 'nanoseconds';

export interface Figure {
  /** Its key in the JSON. */
  key: string;
  /**
   * Where in a result it is taken, unless a snapshot is named. Totals are taken at the end. What
   * describes a moment is taken at the peak, since most traces hold nothing at their end.
   */
  at: 'peak' | 'end' | 'timing' | 'timing.callCost';
  unit: Unit;
  /** For every other figure, less is better. */
  moreIsBetter?: true;
  /** Its heading in replay's table of snapshots, if it is shown there. */
  inReplayTable?: string;
  /** Its heading in compare's table of memory, if it is shown there with the totals. */
  inCompareTable?: string;
  /** Whether compare's CSV has it. That of replay has all but the costs of calls. */
  inCompareCsv?: true;
  /** Whether a baseline watches it. Only for a figure that repeats exactly, so no measured time. */
  inBaseline?: true;
}

/** In the order of the tables' columns. */
// prettier-ignore
export const FIGURES: readonly Figure[] = [
  { key: 'heapBytes', at: 'peak', unit: 'bytes', inReplayTable: 'heap' },
  { key: 'residentBytes', at: 'peak', unit: 'bytes', inReplayTable: 'modelled\nresident' },
  { key: 'liveBytes', at: 'peak', unit: 'bytes', inReplayTable: 'live' },
  { key: 'metadataBytes', at: 'peak', unit: 'bytes', inReplayTable: 'metadata' },
  { key: 'paddingBytes', at: 'peak', unit: 'bytes', inReplayTable: 'padding' },
  { key: 'freeBytes', at: 'peak', unit: 'bytes', inReplayTable: 'free' },
  { key: 'freeLength', at: 'peak', unit: 'count' },
  { key: 'largestFreeBytes', at: 'peak', unit: 'bytes' },
  { key: 'peakLiveBytes', at: 'end', unit: 'bytes', inCompareCsv: true },
  { key: 'peakHeapBytes', at: 'end', unit: 'bytes', inCompareCsv: true, inBaseline: true },
  { key: 'peakResidentBytes', at: 'end', unit: 'bytes', inCompareCsv: true, inBaseline: true },
  { key: 'utilization', at: 'end', unit: 'share', inCompareCsv: true, inBaseline: true,
    moreIsBetter: true },
  { key: 'fragmentation', at: 'peak', unit: 'share', inCompareCsv: true, inBaseline: true,
    inReplayTable: 'frag.' },
  { key: 'ops', at: 'end', unit: 'count', inCompareCsv: true },
  { key: 'failed', at: 'end', unit: 'count', inCompareCsv: true, inBaseline: true },
  { key: 'allocs', at: 'end', unit: 'count' },
  { key: 'reallocs', at: 'end', unit: 'count' },
  { key: 'frees', at: 'end', unit: 'count' },
  { key: 'pagesMapped', at: 'end', unit: 'count', inCompareCsv: true, inBaseline: true,
    inCompareTable: 'pages\nmapped' },
  { key: 'pagesUnmapped', at: 'end', unit: 'count', inCompareCsv: true,
    inCompareTable: 'pages\nunmapped' },
  { key: 'searchSteps', at: 'end', unit: 'count', inCompareCsv: true, inBaseline: true },
  { key: 'insertSteps', at: 'end', unit: 'count', inCompareCsv: true, inBaseline: true },
  { key: 'stepsPerCall', at: 'timing', unit: 'mean', inCompareCsv: true },
  { key: 'modelledSeconds', at: 'timing', unit: 'seconds', inCompareCsv: true, inBaseline: true },
  { key: 'lockWaitSeconds', at: 'timing', unit: 'seconds', inCompareCsv: true },
  { key: 'replaySeconds', at: 'timing', unit: 'seconds', inCompareCsv: true },
  { key: 'replaySpreadSeconds', at: 'timing', unit: 'seconds', inCompareCsv: true },
  { key: 'allocatorSeconds', at: 'timing', unit: 'seconds', inCompareCsv: true },
  { key: 'pageFaults', at: 'timing', unit: 'count' },
  { key: 'medianNanoseconds', at: 'timing.callCost', unit: 'nanoseconds' },
  { key: 'p99Nanoseconds', at: 'timing.callCost', unit: 'nanoseconds' },
  { key: 'worstNanoseconds', at: 'timing.callCost', unit: 'nanoseconds' },
];

/** Whether every snapshot has it. */
export function isOfSnapshot({ at }: Figure): boolean {
  return at === 'peak' || at === 'end';
}

/** Its place in a result, such as `end.utilization`. */
export function pathOf({ at, key }: Figure): string {
  return `${at}.${key}`;
}

// What a replay yields. These are the keys of the JSON output, so they only ever gain members.

import type { Recorded } from '../../engine/accounts/circumstances.ts';
import type { Mark, Snapshot } from '../../engine/accounts/snapshot.ts';
import type { HuskyStatistics, NativeFacts } from '../../engine/hosted.ts';
import type { LibraryFacts } from '../../engine/real-library.ts';
import type { ModelledTiming } from '../../engine/timing/summary.ts';
import type { ParameterValue } from '../../policies/parameters.ts';
import type { TraceNote } from '../../trace/trace.ts';
import type { Blame } from '../../watchers/blame/blame.ts';
import type { FirstFailure, LoggedFailures } from '../../watchers/failure/failure.ts';

export interface Timing extends ModelledTiming {
  /** Measured: heapsim's own time to replay, without reading the trace. The median, if repeated. */
  replaySeconds: number;
  /** Measured: the time of each repeat. */
  replayRunsSeconds: number[];
  /** Measured: the slowest repeat minus the fastest. */
  replaySpreadSeconds: number;
  /** Measured: the time spent reading or generating the trace. */
  parseSeconds: number;
  stepsPerCall: number;
  /** True only where the time was modelled in the way of an older baseline, to compare with it. */
  annotationsMoveSurveys: boolean;
  /** Measured: the time inside the functions of an allocator in C. No other policy has it. */
  allocatorSeconds?: number;
  /** Measured: the page faults under a real library. No other policy has it. */
  pageFaults?: number;
}

export interface Result {
  trace: string;
  /** As it was named: `first-fit:header=24`, `./mine.ts`. */
  policy: string;
  /** Every parameter of the policy, with the value that it had at the end. */
  parameters: Record<string, ParameterValue>;
  /** `fields` is the layout of a trace that was typed or printed, in the words of `--fields`. */
  input: { format: string; fields?: string; notes: TraceNote[] };
  pageSize: number;
  /** Each of these only if it was set. */
  fixedHeapBytes?: number;
  heapLimitBytes?: number;
  /** Whether the checker watched the replay. */
  checked: boolean;
  /** At the first call where live bytes are highest. */
  peak: Snapshot;
  /** After the first call that leaves the heap at its largest. */
  largestHeap: Snapshot;
  marks: Mark[];
  end: Snapshot;
  husky: HuskyStatistics;
  timing: Timing;
  blame: Blame;
  firstFailure: FirstFailure | null;
  /** Only for a log with calls that returned null. */
  loggedFailures?: LoggedFailures;
  /** Only for a trace that says something of the run that it came from. */
  recorded?: Recorded;
  /** Only for an allocator in C. Its steps and modelled times are unknown: NaN, or null in JSON. */
  native?: NativeFacts;
  /** Only for a real library. Its heap is its resident pages, and more of its figures are unknown. */
  library?: LibraryFacts;
}

/** A result without the parts that take a look at every block. */
export type Outline = Omit<Result, 'blame' | 'firstFailure'>;

/** Pages and resident memory mean little in a fixed heap, so reports leave them out. */
export function isFixed({ fixedHeapBytes }: Outline): boolean {
  return fixedHeapBytes !== undefined;
}

export function hasModelledTime({ native, library }: Outline): boolean {
  return !native && !library;
}

/** What the result's resident memory is. */
export function rssSource({ library }: Outline): 'measured' | 'modelled' {
  return library ? 'measured' : 'modelled';
}

export const RESULTS_SCHEMA = 1;

import { NoFixedHeap } from '../../base/errors.ts';
import { MOST_FIXED_BYTES } from '../../heap/heap.ts';
import { FREE, RESET } from '../../trace/batch.ts';
import { followsFailedCall } from '../../trace/failed-calls.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import type { ComparedPolicy } from '../compare/players.ts';
import type { StoredTraces } from '../workers/stored-traces.ts';
import { largestFailing, leastOf, trySizes } from './search.ts';

/** A sweep replays about this many calls within its reach. A count, so that the sizes repeat. */
const SWEEP_CALLS = 1_500_000;
const LEAST_DENSITY = 14;
const MOST_CALLS_TO_LOOK_CLOSER = 30_000;
/** What it costs to start a replay, in calls. An allocator in C needs a process, and perhaps a build. */
const START_CALLS = { usual: 10_000, inC: 50_000 };
/** More than any design spends on a block, beside rounding it up. */
const MOST_OVERHEAD = 256;
const MOST_RECORD_BYTES = 2 ** 20;

/** These are keys of the JSON output. A size is null if none that was tried serves every call. */
export interface Sizing {
  trace: string;
  policy: string;
  peakLiveBytes: number;
  leastHeapBytes: number | null;
  /** The least size from which all that were tried serve every call. */
  safeHeapBytes: number | null;
  /** From the smallest up. */
  passed: number[];
  failed: number[];
  /** Why the policy has no sizes, or what else than a failed request went wrong at one of them. */
  problem?: string;
}

/** What a trace asks of any heap. */
export interface Needs {
  calls: number;
  /** Those among them that failed in the log. */
  loggedFailures: number;
  peakLiveBytes: number;
  /** Enough for a policy that never uses a byte twice. */
  ampleBytes: number;
}

export function needsOf(trace: StoredTrace): Needs {
  const needs = { calls: 0, loggedFailures: 0, peakLiveBytes: 0, ampleBytes: MOST_RECORD_BYTES };
  let sizes = new Float64Array(trace.mostLiveBlocks + 1);
  let liveBytes = 0;
  for (const batch of trace.batches()) {
    const { op, slot, size, argument } = batch;
    for (let at = 0; at < batch.length; at++) {
      if (op[at] === RESET) [sizes, liveBytes] = [sizes.fill(0), 0];
      if (op[at] > FREE) continue;
      const bytes = op[at] === FREE ? 0 : size[at];
      liveBytes += bytes - sizes[slot[at]];
      sizes[slot[at]] = bytes;
      needs.calls++;
      if (followsFailedCall(batch, at)) needs.loggedFailures++;
      needs.peakLiveBytes = Math.max(needs.peakLiveBytes, liveBytes);
      if (op[at] < FREE) needs.ampleBytes += 4 * (bytes + argument[at] + MOST_OVERHEAD);
    }
  }
  return needs;
}

/** Replays the trace in one fixed heap after another. `onTried` is told of each. */
export async function sizeFor(
  policy: ComparedPolicy,
  trace: StoredTrace,
  { calls, peakLiveBytes, ampleBytes }: Needs,
  stored: StoredTraces,
  onTried: () => void,
): Promise<Sizing | Error> {
  const isInC = 'host' in policy && policy.host !== undefined;
  let fatal: Error | undefined;
  const problems = new Map<number, string>();
  async function serves(fixedHeap: number): Promise<boolean> {
    if (fatal) return false;
    const options = { fixedHeap, skipsBlame: true, stopsAtFailure: !isInC };
    const outcome = await stored.replayOne(policy, { spec: policy.spec }, trace, options);
    onTried();
    if (!(outcome instanceof Error)) return outcome?.result.end.failed === 0;
    // Many allocators in C crash in a heap that is too small for their own records.
    if (isInC && !(outcome instanceof NoFixedHeap)) problems.set(fixedHeap, outcome.message);
    else fatal ??= outcome;
    return false;
  }

  const cost = calls + START_CALLS[isInC ? 'inC' : 'usual'];
  const density = Math.max(Math.round(SWEEP_CALLS / cost), LEAST_DENSITY);
  const looksCloser = !isInC && calls <= MOST_CALLS_TO_LOOK_CLOSER;
  const ceiling = Math.min(ampleBytes, MOST_FIXED_BYTES / 4);
  const tried = await trySizes({
    floor: Math.max(peakLiveBytes, 1),
    ceiling,
    density,
    looksCloser,
    serves,
  });
  if (fatal) return fatal;
  const sizes = [...tried.keys()].toSorted((a, b) => a - b);
  const leastHeapBytes = leastOf(tried);
  const largestProblem = Math.max(...problems.keys());
  const isOfNote = leastHeapBytes === null || largestProblem > leastHeapBytes;
  return {
    trace: trace.name,
    policy: policy.spec,
    peakLiveBytes,
    leastHeapBytes,
    safeHeapBytes: leastOf(tried, largestFailing(tried)),
    passed: sizes.filter((bytes) => tried.get(bytes)),
    failed: sizes.filter((bytes) => !tried.get(bytes)),
    problem: isOfNote ? problems.get(largestProblem) : undefined,
  };
}

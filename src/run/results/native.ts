import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import type { NativeFacts } from '../../engine/hosted.ts';
import type { Result } from './results.ts';

const UNKNOWN = NaN;

/** heapsim cannot see the steps of an allocator in C, so the timing model has nothing to say of it. */
export function nativeResult(
  result: Result,
  native: NativeFacts,
  allocatorSeconds: number,
): Result {
  const { timing } = result;
  return {
    ...result,
    peak: withoutSteps(result.peak),
    largestHeap: withoutSteps(result.largestHeap),
    marks: result.marks.map(withoutSteps),
    end: withoutSteps(result.end),
    timing: {
      ...timing,
      stepsPerCall: UNKNOWN,
      modelledSeconds: UNKNOWN,
      lockWaitSeconds: UNKNOWN,
      breakdownSeconds: allUnknown(timing.breakdownSeconds),
      callCost: allUnknown(timing.callCost),
      threads: timing.threads.map((thread) => ({ ...thread, lockWaitSeconds: UNKNOWN })),
      locks: [],
      allocatorSeconds,
    },
    native,
  };
}

function withoutSteps<T extends Snapshot>(snapshot: T): T {
  return { ...snapshot, searchSteps: UNKNOWN, insertSteps: UNKNOWN };
}

function allUnknown<T extends object>(figures: T): T {
  return Object.fromEntries(Object.keys(figures).map((key) => [key, UNKNOWN])) as T;
}

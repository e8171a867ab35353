// Runs the shrinker on a fault, within limits of time.

import type { Fault, ViolationKind } from '../engine/fault.ts';
import type { Connection } from '../engine/hosted.ts';
import { type CallBatch, RESET } from '../trace/batch.ts';
import { builderOf, type LooseCall } from '../trace/loose-calls.ts';
import { withDeadline } from './deadline.ts';
import { linesOf, type Reproduce, Shrinker } from './shrink.ts';

/** After this long, shrinking stops with the shortest trace so far. */
const SHRINK_SECONDS = 30;
/** What setting up a trial costs, in calls: an engine, or a process as well. */
const TRIAL_OVERHEAD = { own: 100, hosted: 3000 };
/**
 * How long a call in C may take in a trial: far longer than any before the fault, and at least so
 * many seconds. Where a hang is sought, most trials take all of that, so only the last is patient.
 */
const TRIAL_CALL = { timesSlowest: 5, hastySeconds: 0.02, patientSeconds: 0.25 };

export interface TrialFault {
  fault: Fault;
  index: number;
}

/** `connection` is that of the replay which failed, for an allocator in C. */
export function shrinkFault(
  kind: ViolationKind,
  calls: LooseCall[],
  run: (batch: CallBatch, callSeconds: number, isFinal: boolean) => TrialFault | undefined,
  connection?: Connection,
): { lines: string[]; cause: string } | undefined {
  const { timesSlowest, hastySeconds, patientSeconds } = TRIAL_CALL;
  const hastily = Math.max(hastySeconds, timesSlowest * (connection?.slowestSeconds ?? 0));
  const patiently = kind === 'memory' ? Infinity : Math.max(hastily, patientSeconds);
  let cause = '';
  const trial = (candidate: LooseCall[], isFinal = false): number => {
    const { batch } = builderOf('shrunk', candidate);
    const found = run(batch, kind === 'hang' && !isFinal ? hastily : patiently, isFinal);
    if (found?.fault.kind !== kind) return -1;
    cause = found.fault.message;
    return found.index;
  };
  const reproduce: Reproduce = (candidates) => {
    for (const [index, candidate] of candidates.entries()) {
      const failedAt = trial(candidate);
      if (failedAt >= 0) return { index, calls: candidate.slice(0, failedAt + 1) };
    }
    return undefined;
  };
  const shrinker = new Shrinker(reproduce, TRIAL_OVERHEAD[connection ? 'hosted' : 'own']);
  attempt(() => {
    shrinker.shrink(connection ? lastProcessOf(calls) : calls);
    shrinker.shake();
  });
  const { best } = shrinker;
  if (!best) return undefined;
  const failedAt = attempt(() => trial(best, true));
  return failedAt === -1 ? undefined : { lines: linesOf(best), cause };
}

/** A reset ends the process of an allocator in C, so only the calls since the one before can matter. */
function lastProcessOf(calls: LooseCall[]): LooseCall[] {
  const start = calls.slice(0, -1).findLastIndex(({ op }) => op === RESET) + 1;
  return calls.slice(start).filter(({ op }) => op !== RESET);
}

/** Undefined if the work hangs or throws. The shrinker keeps its best trace so far. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return withDeadline(SHRINK_SECONDS, work);
  } catch {
    return undefined;
  }
}

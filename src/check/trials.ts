// Runs the shrinker on a fault, within limits of time.

import type { Fault, ViolationKind } from '../engine/fault.ts';
import type { Connection } from '../engine/hosted.ts';
import { type CallBatch, OP_NAMES, RESET } from '../trace/batch.ts';
import { builderOf, type LooseCall, sensible } from '../trace/loose-calls.ts';
import { withDeadline } from './deadline.ts';
import { type Reproduce, Shrinker } from './shrink.ts';
import { withoutStandIns } from './stand-ins.ts';
import type { Shrunk } from './violation.ts';

/** After this long, shrinking stops with the shortest trace so far. */
const SHRINK_SECONDS = 30;
/** What setting up a trial costs, in calls: an engine, or a process as well. */
const TRIAL_OVERHEAD = { own: 100, hosted: 5000 };
/**
 * How long a call in C may take in a trial: far longer than any before the fault, and at least so
 * many seconds. Once one has hung, many more may take all of that, so only the last trial is patient.
 */
const TRIAL_CALL = { timesSlowest: 5, hastySeconds: 0.02, patientSeconds: 0.25 };

export interface TrialFault {
  fault: Fault;
  index: number;
}

export interface Shrinking {
  run: (batch: CallBatch, callSeconds: number, isFinal: boolean) => TrialFault | undefined;
  /** That of the replay which failed, for an allocator in C. */
  connection?: Connection;
  /** A share of the usual budget. */
  effort: number;
}

export function shrinkFault(
  kind: ViolationKind,
  calls: LooseCall[],
  { run, connection, effort }: Shrinking,
): Shrunk | undefined {
  const { timesSlowest, hastySeconds, patientSeconds } = TRIAL_CALL;
  const hastily = Math.max(hastySeconds, timesSlowest * (connection?.slowestSeconds ?? 0));
  const patiently = kind === 'memory' ? Infinity : Math.max(hastily, patientSeconds);
  let hasHung = kind === 'hang';
  const faultOn = (candidate: LooseCall[], isFinal = false): TrialFault | undefined => {
    const { batch } = builderOf('shrunk', candidate);
    const found = run(batch, hasHung && !isFinal ? hastily : patiently, isFinal);
    hasHung ||= found?.fault.kind === 'hang';
    return found;
  };
  let fault: Fault | undefined;
  const trial = (candidate: LooseCall[], isFinal = false): number => {
    const found = faultOn(candidate, isFinal);
    if (found?.fault.kind !== kind) return -1;
    fault = found.fault;
    return found.index;
  };
  const reproduce: Reproduce = (candidates) => {
    for (const [index, candidate] of candidates.entries()) {
      const failedAt = trial(candidate);
      if (failedAt >= 0) return { index, calls: candidate.slice(0, failedAt + 1) };
    }
    return undefined;
  };
  const shrinker = new Shrinker(
    reproduce,
    TRIAL_OVERHEAD[connection ? 'hosted' : 'own'],
    1,
    effort,
  );
  attempt(effort, () => {
    if (connection) {
      calls = lastProcessOf(calls);
      // Damage that a stand-in noticed may show as another kind of fault without it.
      const { emulated } = connection.facts();
      const plain = calls.some(({ op }) => emulated.includes(OP_NAMES[op]))
        ? sensible(withoutStandIns(calls, emulated))
        : undefined;
      const found = plain && faultOn(plain);
      if (found) [calls, kind] = [plain, found.fault.kind];
    }
    shrinker.shrink(calls);
    shrinker.shake();
  });
  const { best } = shrinker;
  if (!best) return undefined;
  const failedAt = attempt(1, () => trial(best, true));
  return failedAt === -1 ? undefined : { calls: best, fault: fault! };
}

/** A reset ends the process of an allocator in C, so only the calls since the one before can matter. */
function lastProcessOf(calls: LooseCall[]): LooseCall[] {
  const start = calls.slice(0, -1).findLastIndex(({ op }) => op === RESET) + 1;
  return calls.slice(start).filter(({ op }) => op !== RESET);
}

/** Undefined if the work hangs or throws. The shrinker keeps its best trace so far. */
function attempt<T>(effort: number, work: () => T): T | undefined {
  try {
    return withDeadline(Math.ceil(effort * SHRINK_SECONDS), work);
  } catch {
    return undefined;
  }
}

import { PolicyViolation } from '../check/fault.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import { forEachBatch } from '../trace/for-each-batch.ts';
import { inLongBatches } from '../trace/gather.ts';
import type { Trace } from '../trace/trace.ts';
import { startWorkers, type PolicyWorker } from './policy-worker.ts';
import type { Result } from './results.ts';
import { Session, type SessionOptions } from './session.ts';

/**
 * Policies take turns of this many calls. With short turns, each policy would push the last one's
 * blocks out of the processor's cache. A trace this long is also worth starting threads for.
 */
export const CALLS_IN_A_TURN = 100_000;

/**
 * Replays one reading of a trace against several policies. The outcomes are in the order of the
 * policies; one that breaks a rule drops out, and the others go on. `watch` sees each session
 * before its first call, and keeps all of them on the main thread.
 */
export async function runPolicies(
  trace: Trace,
  policies: readonly LoadedPolicy[],
  options: SessionOptions,
  watch?: (session: Session) => void,
): Promise<(Result | PolicyViolation)[]> {
  const outcomes = new Map<LoadedPolicy, Result | PolicyViolation>();
  const sessions = new Map<LoadedPolicy, Session>();
  const workers: PolicyWorker[] = [];
  const dropOut = (policy: LoadedPolicy, error: unknown): void => {
    if (!(error instanceof PolicyViolation)) throw error;
    outcomes.set(policy, error);
    sessions.delete(policy);
  };
  const eachSession = async (work: (session: Session) => unknown): Promise<void> => {
    for (const [policy, session] of sessions) {
      try {
        await work(session);
      } catch (error) {
        dropOut(policy, error);
      }
    }
  };

  for (const policy of policies) {
    try {
      sessions.set(policy, await Session.start(policy, trace, options));
    } catch (error) {
      dropOut(policy, error);
    }
  }
  if (watch) await eachSession(watch);

  let mayShare = !watch && !options.check && policies.length > 1;
  try {
    const parseSeconds = await forEachBatch(
      inLongBatches(trace, CALLS_IN_A_TURN),
      async (batch) => {
        if (batch.length === 0) return;
        if (mayShare && batch.length >= CALLS_IN_A_TURN) {
          workers.push(...startWorkers(policies, trace, options));
          for (const policy of workers.flatMap((worker) => worker.policies))
            sessions.delete(policy);
        }
        mayShare = false;
        for (const worker of workers) await worker.play(batch);
        await eachSession((session) => session.play(batch));
      },
    );
    for (const worker of workers) worker.finish(parseSeconds);
    await eachSession(async (session) =>
      outcomes.set(session.policy, await session.finish(parseSeconds)),
    );
    for (const worker of workers) {
      (await worker.results()).forEach((result, at) => outcomes.set(worker.policies[at], result));
    }
  } finally {
    for (const worker of workers) worker.stop();
    for (const session of sessions.values()) session.close();
  }
  return policies.map((policy) => outcomes.get(policy)!);
}

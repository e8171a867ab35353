// Tries the calls that failed in a log. That takes a second replay, so the first is left as it is.

import { InputError } from '../base/errors.ts';
import { failedCallsIn, makingFailedCalls } from '../trace/failed-calls.ts';
import { Rereading } from '../trace/store/rereading.ts';
import type { Trace } from '../trace/trace.ts';
import type { ComparedPolicy } from './compare/players.ts';
import { runPolicies } from './compare/run-policies.ts';
import type { Result } from './results/results.ts';
import type { RunOptions } from './session.ts';
import type { Outcome } from './workers/player.ts';
import { WorkerPool } from './workers/pool.ts';

/** Most pipes have no failed call, so little is spent on a copy: about 400,000 calls. */
const MOST_COPIED_BYTES = 16 * 2 ** 20;

/**
 * Runs `replay`, which gives an outcome for each policy, and adds to the results what each policy
 * does with the log's failed calls. A policy that runs in a process needs its `pool`.
 */
export async function withLoggedFailures<O extends Outcome>(
  trace: Trace,
  policies: readonly ComparedPolicy[],
  options: RunOptions,
  replay: (reading: Trace) => Promise<O[]>,
  pool?: WorkerPool,
): Promise<O[]> {
  const rereading = new Rereading(trace, MOST_COPIED_BYTES);
  try {
    const outcomes = await replay(rereading.keepingAll());
    if (failedCallsIn(trace.notes) === 0) return outcomes;
    // A real library would take the real memory that the program was refused.
    const tried = outcomes.map(
      (one: Outcome) => 'result' in one && !one.result.library && one.result,
    );
    const results = tried.filter((result) => result !== false);
    const sound = policies.filter((_, at) => tried[at]);
    const run = (workers: WorkerPool) => secondReplay(rereading, sound, options, workers);
    const seconds = await (pool ? run(pool) : WorkerPool.with(run));
    results.forEach((result, at) => addTrial(result, seconds[at]));
    return outcomes;
  } finally {
    rereading.close();
  }
}

/** As `runPolicies`, with the log's failed calls tried. */
export function runAndTry(
  trace: Trace,
  policies: readonly ComparedPolicy[],
  options: RunOptions,
  pool: WorkerPool,
): Promise<Outcome[]> {
  const replay = (reading: Trace) => runPolicies(reading, policies, options, pool);
  return withLoggedFailures(trace, policies, options, replay, pool);
}

/** For each policy, its result or what kept it from one. */
async function secondReplay(
  rereading: Rereading,
  policies: readonly ComparedPolicy[],
  options: RunOptions,
  pool: WorkerPool,
): Promise<(Result | string)[]> {
  if (!rereading.isPossible)
    return policies.map(() => 'so long a log can be read twice only from a file');
  const plain = {
    ...options,
    check: false,
    repeat: 1,
    pictures: undefined,
    makesFailedCalls: true,
  };
  let reading: Trace | undefined;
  try {
    reading = makingFailedCalls(await rereading.again());
    const outcomes = await runPolicies(reading, policies, plain, pool);
    return outcomes.map((outcome) => ('result' in outcome ? outcome.result : causeIn(outcome)));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return policies.map(() => error.message.split('\n')[0]);
  } finally {
    await reading?.close();
  }
}

/** A fault's first line says where, and its second why. */
function causeIn({ message }: { message: string }): string {
  return message.split('\n', 2).join(': ');
}

function addTrial(result: Result, second: Result | string): void {
  if (typeof second === 'string') {
    result.loggedFailures = { tried: 0, served: 0, first: [], obstacle: second };
    return;
  }
  const { loggedFailures, firstFailure } = second;
  result.loggedFailures = loggedFailures;
  if (firstFailure?.isFromLog && firstFailure.line <= (result.firstFailure?.line ?? Infinity))
    result.firstFailure = firstFailure;
}

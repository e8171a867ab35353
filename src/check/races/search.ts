// Runs an allocator on many short traces, each with a random schedule, until one does harm.

import { availableParallelism } from 'node:os';
import { type Job, randomJob, type Round, type Scheduler } from '../../engine/scheduler.ts';
import { EXIT } from '../../trace/batch.ts';
import { contention, type Extra, MOST_THREADS } from '../../trace/workloads/contention.ts';
import { Rand } from '../../trace/workloads/rand.ts';

/** Each round has its own seed and its own process, so the number of cores changes nothing. */
const ROUNDS = 10;
const SCHEDULES_IN_A_ROUND = 200;
export const MOST_SCHEDULES = ROUNDS * SCHEDULES_IN_A_ROUND;
/** Some allocators fail on any thread's exit, which must not end the search before it has begun. */
const FIRST_ROUND_WITH_EXITS = 2;

/** Yields the rounds in order, while later ones run on the other cores. */
export async function* roundsOf(
  scheduler: Scheduler,
  extras: readonly Extra[],
): AsyncGenerator<Round> {
  const stop = new AbortController();
  const started: Promise<Round>[] = [];
  try {
    for (let round = 0; round < ROUNDS; round++) {
      while (started.length < Math.min(ROUNDS, round + availableParallelism())) {
        const running = scheduler.run(jobsOf(started.length, extras), stop.signal);
        // A round that is aborted fails, and is never awaited.
        running.catch(() => {});
        started.push(running);
      }
      yield await started[round];
    }
  } finally {
    stop.abort();
  }
}

function jobsOf(round: number, extras: readonly Extra[]): Job[] {
  const rand = new Rand(round + 1);
  const allowed = extras.filter((op) => op !== EXIT || round >= FIRST_ROUND_WITH_EXITS);
  return Array.from({ length: SCHEDULES_IN_A_ROUND }, () => searchJob(rand, allowed));
}

/** Some races, such as ABA, need one thread to stay switched out through many calls. */
export function searchJob(rand: Rand, extras: readonly Extra[]): Job {
  return randomJob(contention(rand, extras), rand, { spareThreads: rand.below(2) * MOST_THREADS });
}

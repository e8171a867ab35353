// Runs an allocator on many short traces, each with a random schedule, until one does harm.

import { availableParallelism } from 'node:os';
import {
  type Job,
  type Lead,
  randomJob,
  type Round,
  type Scheduler,
} from '../../engine/scheduler.ts';
import { EXIT } from '../../trace/batch.ts';
import { contention, type Extra, MOST_THREADS } from '../../trace/workloads/contention.ts';
import { Rand } from '../../trace/workloads/rand.ts';

/** Each round has its own seed and its own process, so the number of cores changes nothing. */
const FRESH_ROUNDS = 8;
/** These go back to the data races that the others saw, if there are any. */
const FOLLOW_UP_ROUNDS = 2;
const SCHEDULES_IN_A_ROUND = 200;
export const MOST_SCHEDULES = (FRESH_ROUNDS + FOLLOW_UP_ROUNDS) * SCHEDULES_IN_A_ROUND;
/** Some allocators fail on any thread's exit, which must not end the search before it has begun. */
const FIRST_ROUND_WITH_EXITS = 2;
/** A follow-up switches threads from at most so many calls before a race, to so many after it. */
const WINDOW = { before: 6, after: 80 };

/** Yields the rounds in order, while later ones run on the other cores. */
export async function* roundsOf(
  scheduler: Scheduler,
  extras: readonly Extra[],
): AsyncGenerator<Round> {
  const stop = new AbortController();
  async function* run(
    first: number,
    count: number,
    jobOf: (rand: Rand, round: number) => Job,
  ): AsyncGenerator<Round> {
    const started: Promise<Round>[] = [];
    for (let next = 0; next < count; next++) {
      while (started.length < Math.min(count, next + availableParallelism())) {
        const round = first + started.length;
        const rand = new Rand(round + 1);
        const jobs = Array.from({ length: SCHEDULES_IN_A_ROUND }, () => jobOf(rand, round));
        started.push(scheduler.run(jobs, stop.signal));
        // A round that is aborted fails, and is never awaited.
        started.at(-1)!.catch(() => {});
      }
      yield await started[next];
    }
  }
  const fresh = (rand: Rand, round: number): Job =>
    freshJob(
      rand,
      extras.filter((op) => op !== EXIT || round >= FIRST_ROUND_WITH_EXITS),
    );

  try {
    const leads: Lead[] = [];
    for await (const round of run(0, FRESH_ROUNDS, fresh)) {
      leads.push(...round.leads);
      yield round;
    }
    const races = byRarity(leads);
    yield* run(
      FRESH_ROUNDS,
      FOLLOW_UP_ROUNDS,
      leads.length > 0 ? (rand) => followUp(rand.pick(rand.pick(races)), rand) : fresh,
    );
  } finally {
    stop.abort();
  }
}

/** Some races, such as ABA, need one thread to stay switched out through many calls. */
function freshJob(rand: Rand, extras: readonly Extra[]): Job {
  return randomJob(contention(rand, extras), rand, { spareThreads: rand.below(2) * MOST_THREADS });
}

/** The leads of each race. One that few rounds saw has been tried least, and is listed more. */
function byRarity(leads: readonly Lead[]): Lead[][] {
  const races = new Map<string, Lead[]>();
  for (const lead of leads) {
    const key = lead.places.toSorted((one, other) => one - other).join();
    races.set(key, [...(races.get(key) ?? []), lead]);
  }
  return [...races.values()].flatMap((race) =>
    Array.from({ length: FRESH_ROUNDS + 1 - race.length }, () => race),
  );
}

function followUp({ job, row, places }: Lead, rand: Rand): Job {
  return randomJob(job.calls.slice(0, row + WINDOW.after), rand, {
    firstRow: Math.max(0, row - rand.below(WINDOW.before)),
    firstPlace: rand.pick(places),
    spareThreads: rand.below(2) * MOST_THREADS,
  });
}

// Cuts a run that did harm down to a few calls and a few switches.

import { sumOf } from '../../base/statistics.ts';
import { type Job, randomJob, type Round, type Scheduler } from '../../engine/scheduler.ts';
import { type LooseCall, PAUSE, withoutSwitches } from '../../trace/loose-calls.ts';
import { Rand } from '../../trace/workloads/rand.ts';
import { type Reproduce, Shrinker } from '../shrink.ts';
import { rewrites, varied, withPlainSizes, withTwoThreads } from './variants.ts';

export type Harm = NonNullable<Round['harm']>;

/** What a run costs, in calls, and how many share one start of the scheduler. */
const RUN_OVERHEAD = 3000;
const RUNS_TOGETHER = 24;
/** The calls that all runs together may make. A count, not a time, so that the outcome repeats. */
const BUDGET = 300_000;
/** A run's set-up takes as long as so many calls, and a call as long as so many steps. */
const CALLS_IN_A_SETUP = 50;
const STEPS_IN_A_CALL = 500;
const RUNS_IN_A_SEARCH = 400;
/** A search that finds nothing ends the shrinking of a short trace. A longer one gets more. */
const SHORT_ROWS = 8;
const ROWS_FOR_A_MISS = 2;
const MOST_STEPS_EARLIER = 40;

/** Undefined if the harm does not come again. */
export function shrinkRace(scheduler: Scheduler, found: Harm): LooseCall[] | undefined {
  return new RaceShrinker(scheduler).shrink(found);
}

class RaceShrinker {
  private readonly rand = new Rand(1);
  private budget = BUDGET;

  constructor(private readonly scheduler: Scheduler) {}

  shrink(found: Harm): LooseCall[] | undefined {
    let best = this.cut(found);
    for (let misses = 0; best && this.budget > 0;) {
      const simpler = this.firstHarm(rewrites(best.byPlace)) ?? this.searchNear(best.byPlace);
      if (simpler) [best, misses] = [this.cut(simpler) ?? simpler, 0];
      else if (++misses * ROWS_FOR_A_MISS >= best.byPlace.length - SHORT_ROWS) break;
    }
    if (!best) return undefined;
    for (const variants of [withTwoThreads, withPlainSizes])
      best = this.firstHarm(variants(best.byPlace)) ?? best;
    return this.withEarliestPauses(best.byStep);
  }

  private run(jobs: readonly Job[]): Round {
    const round = this.scheduler.runAtOnce(jobs);
    this.budget -= sumOf(
      jobs.slice(0, round.passed + 1),
      ({ calls }) => calls.length + CALLS_IN_A_SETUP,
    );
    this.budget -= round.work / STEPS_IN_A_CALL;
    // An obstacle is found by waiting, which takes as long as a whole search.
    if (round.obstacle) this.budget -= RUNS_IN_A_SEARCH * CALLS_IN_A_SETUP;
    return round;
  }

  private firstHarm(candidates: readonly LooseCall[][]): Harm | undefined {
    return candidates.length > 0
      ? this.run(candidates.map((calls) => ({ calls }))).harm
      : undefined;
  }

  /** A pause that names its place stays there when other calls go, and the lists get shorter. */
  private cut(start: Harm): Harm | undefined {
    let best: Harm | undefined;
    const allowance = Math.max(0, this.budget / 2);
    const reproduce: Reproduce = (candidates) => {
      if (best && this.budget < allowance) return undefined;
      const { harm, passed } = this.run(candidates.map((calls) => ({ calls })));
      best = harm ?? best;
      return harm && { index: passed, calls: candidates[passed].slice(0, harm.rowsDone) };
    };
    new Shrinker(reproduce, RUN_OVERHEAD, RUNS_TOGETHER).shrink(start.byPlace);
    return best;
  }

  /**
   * Cutting stops where every row is needed by the schedule as it is. So this tries new schedules,
   * on calls that are changed a little. Each has fewer calls or pauses, and no more of the other.
   */
  private searchNear(best: readonly LooseCall[]): Harm | undefined {
    const { rand } = this;
    const calls = withoutSwitches(best);
    const places = best.filter(({ op }) => op === PAUSE).map(({ argument }) => argument);
    if (places.length === 0 || (calls.length <= 2 && places.length === 1)) return undefined;
    const variants = Array.from({ length: RUNS_IN_A_SEARCH }, () =>
      varied(best, places.length > 1, rand),
    );
    const jobs = variants
      .toSorted((one, other) => one.length - other.length)
      .map((variant) =>
        randomJob(variant, rand, {
          mostPauses: places.length - (variant.length < calls.length ? 0 : 1),
          spareThreads: rand.pick([0, 2, 2, 3]),
          firstPlace: rand.below(4) === 0 ? 0 : rand.pick(places),
        }),
      );
    return this.run(jobs).harm;
  }

  /** The step before the earliest pause that still does harm is the one to blame. */
  private withEarliestPauses(calls: LooseCall[]): LooseCall[] {
    let best = calls;
    for (let at = 0; at < best.length; at++) {
      const pause = best[at];
      if (pause.op !== PAUSE) continue;
      const first = Math.max(1, pause.size - MOST_STEPS_EARLIER);
      const earlier = Array.from({ length: pause.size - first }, (_, more) =>
        best.with(at, { ...pause, size: first + more }),
      );
      best = this.firstHarm(earlier)?.byStep ?? best;
    }
    return best;
  }
}

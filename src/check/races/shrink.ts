// Cuts a run that did harm down to a few calls and a few switches.

import type { Round, Scheduler } from '../../engine/scheduler.ts';
import { type LooseCall, PAUSE } from '../../trace/loose-calls.ts';
import { Shrinker } from '../shrink.ts';

export type Harm = NonNullable<Round['harm']>;

/** What a trial costs, in calls. It allows the shrinker a few hundred of them. */
const TRIAL_OVERHEAD = 15_000;
const MOST_STEPS_EARLIER = 40;

/** Undefined if the harm does not come again. */
export function shrinkRace(scheduler: Scheduler, found: Harm): LooseCall[] | undefined {
  let best: Harm | undefined;
  const trial = (calls: LooseCall[]): number => {
    const { harm } = scheduler.runAtOnce([{ calls }]);
    best = harm ?? best;
    return harm ? harm.rowsDone - 1 : -1;
  };
  // A pause that names its place stays there when other calls go, and the lists get shorter.
  new Shrinker(trial, TRIAL_OVERHEAD).shrink(found.byPlace);
  return best && withEarliestPauses(scheduler, best.byStep);
}

/** The step before the earliest pause that still does harm is the one to blame. */
function withEarliestPauses(scheduler: Scheduler, calls: LooseCall[]): LooseCall[] {
  let best = calls;
  for (let at = 0; at < best.length; at++) {
    const pause = best[at];
    if (pause.op !== PAUSE) continue;
    const first = Math.max(1, pause.size - MOST_STEPS_EARLIER);
    const jobs = Array.from({ length: pause.size - first }, (_, more) => ({
      calls: best.with(at, { ...pause, size: first + more }),
    }));
    if (jobs.length > 0) best = scheduler.runAtOnce(jobs).harm?.byStep ?? best;
  }
  return best;
}

// Which of the settings that were tried are worth having.

import { END, FAILED, type Goal, PEAK, TIME } from './goal.ts';
import { sizeOf, type Trial } from './trial.ts';

/** An alternative must get this share of the best setting's gain. */
const MOST_OF_THE_GAIN = 0.75;
/** A figure that is not the goal must differ by this share to count. */
export const NOTICEABLE = 0.1;

export type Role = 'best' | 'simpler' | 'faster' | 'leaner' | 'lower peak' | 'lower end';

export interface Choice {
  role: Role;
  trial: Trial;
}

/**
 * Of the settings that tie for the goal, one with no parameter to spare. A remaining tie goes to
 * less resident memory at the other moment, then to fewer parameters, then to less time.
 */
export function bestOf(trials: readonly Trial[], goal: Goal): Trial {
  const tied = closeToLeast(served(trials), goal, goal.tie);
  const bare = tied.filter((trial) => !tied.some((other) => isPartOf(other, trial)));
  const lean = goal.isResident ? leanest(bare, goal) : bare;
  return least(closeToLeast(simplest(lean), TIME, NOTICEABLE), goal);
}

/** The best, and then others with something to offer, by the goal. `trials[0]` is the present one. */
export function choose(trials: readonly Trial[], goal: Goal): Choice[] {
  const [present] = trials;
  const best = bestOf(trials, goal);
  const chosen: Choice[] = [{ role: 'best', trial: best }];
  const offer = (role: Role, candidates: readonly Trial[]): void => {
    const trial = candidates.length > 0 ? least(simplest(candidates), goal) : present;
    if (trial !== present && !chosen.some((one) => one.trial === trial))
      chosen.push({ role, trial });
  };

  if (goal.isResident) {
    const lean = leanest(closeToLeast(served(trials), goal, goal.tie), goal);
    if (!lean.includes(best)) offer(otherMoment(goal) === END ? 'lower end' : 'lower peak', lean);
  }
  if (best !== present) {
    const [from, to] = [goal.cost(present), goal.cost(best)];
    const limit = Math.max(to, from - MOST_OF_THE_GAIN * (from - to));
    const good = served(trials).filter((one) => goal.cost(one) >= to && goal.cost(one) <= limit);
    offer(
      'simpler',
      good.filter((trial) => sizeOf(trial) < sizeOf(best)),
    );
    const price = goal.isTime ? PEAK : TIME;
    const cheap = closeToLeast(good, price, NOTICEABLE);
    if (!chosen.some(({ trial }) => cheap.includes(trial)))
      offer(goal.isTime ? 'leaner' : 'faster', cheap);
  }
  const [first, ...others] = chosen;
  return [first, ...others.toSorted((a, b) => goal.cost(a.trial) - goal.cost(b.trial))];
}

/** A setting that fails allocations does less work, so it never beats one that fails fewer. */
function served(trials: readonly Trial[]): Trial[] {
  return closeToLeast(trials, FAILED, 0);
}

function closeToLeast(trials: readonly Trial[], goal: Goal, share: number): Trial[] {
  const lowest = goal.cost(least(trials, goal));
  return trials.filter((trial) => goal.cost(trial) <= lowest + share * Math.abs(lowest));
}

function least(trials: readonly Trial[], goal: Goal): Trial {
  return trials.reduce((a, b) => (goal.cost(b) < goal.cost(a) ? b : a));
}

function simplest(trials: readonly Trial[]): Trial[] {
  const fewest = Math.min(...trials.map(sizeOf));
  return trials.filter((trial) => sizeOf(trial) === fewest);
}

function otherMoment(goal: Goal): Goal {
  return goal.path === END.path ? PEAK : END;
}

/** The end may be near nothing, so a difference is weighed against the peak. */
function leanest(trials: readonly Trial[], goal: Goal): Trial[] {
  const other = otherMoment(goal);
  const lowest = least(trials, other);
  const limit = other.value(lowest) + NOTICEABLE * PEAK.value(lowest);
  return trials.filter((trial) => other.value(trial) <= limit);
}

function isPartOf(part: Trial, whole: Trial): boolean {
  const changes = Object.entries(part.changes);
  return part !== whole && changes.every(([name, value]) => whole.changes[name] === value);
}

// Chooses the settings to recommend. The first trial is always the present setting.

import { effortOf, END, FAILED, type Goal, PEAK } from './goal.ts';
import { sizeOf, type Trial } from './trial.ts';

/** An alternative must get this share of the best setting's gain. */
export const MOST_OF_THE_GAIN = 0.8;
/** A figure that is not the goal must differ by this share to count. */
export const NOTICEABLE = 0.1;
/** A setting that takes this many times as long is not worth a slight gain. */
export const MUCH_SLOWER = 2;
/** A gain in RSS below this share does not justify a much slower or otherwise larger setting. */
const SLIGHT_GAIN = 0.03;
/** A setting with fewer parameters is preferred if it is within this share of the lowest. */
const AS_GOOD = 0.05;
/** But not if it leaves this share of the peak more at the other moment. */
const MUCH_LARGER = 0.5;

export type Role = 'best' | 'lowest' | 'simpler' | 'faster' | 'leaner' | 'lower peak' | 'lower end';

export interface Choice {
  role: Role;
  trial: Trial;
}

/** The lowest cost with no parameter to spare. A tie goes to fewer parameters, then to less time. */
export function bestOf(trials: readonly Trial[], goal: Goal): Trial {
  const [present] = trials;
  const sound = served(trials);
  const tie = tieFor(sound, present, goal);
  const effort = effortOf(present);
  const isAsGood = (part: Trial, whole: Trial): boolean => {
    const loss = goal.cost(part) - goal.cost(whole);
    if (loss > tie || loss <= 0 || part === present) return loss <= tie;
    // A slight gain counts if it comes with another.
    const isFaster = effort.value(whole) < (1 - NOTICEABLE) * effort.value(part);
    return !isFaster && !isLeaner(whole, part, goal);
  };
  const bare = sound.filter(
    (trial) => !sound.some((part) => isPartOf(part, trial) && isAsGood(part, trial)),
  );
  const changed = bare.filter((trial) => trial !== present);
  if (changed.length === 0) return present;
  const tied = within(goal.isResident ? withoutPoorTrades(changed, goal) : changed, goal, tie);
  return plainestOf(tied, goal);
}

/** Of settings that are about as good: the fewest parameters, then about the least time. */
export function plainestOf(trials: readonly Trial[], goal: Goal): Trial {
  return least(nearlyLeast(simplest(trials), effortOf(trials[0])), goal);
}

/** Drops a setting that saves under 3% of RSS but doubles the time, or leaves much more at the other moment. */
function withoutPoorTrades(trials: readonly Trial[], goal: Goal): Trial[] {
  const lean = leanest(within(trials, goal, SLIGHT_GAIN * goal.cost(least(trials, goal))), goal);
  const effort = effortOf(trials[0]);
  return within(lean, effort, (MUCH_SLOWER - 1) * effort.value(least(lean, effort)));
}

/** The best setting, and then useful alternatives, in the order of the goal. */
export function choose(
  trials: readonly Trial[],
  goal: Goal,
  lowest = bestOf(trials, goal),
): Choice[] {
  const [present] = trials;
  const sound = served(trials);
  const tie = tieFor(sound, present, goal);
  const best = simplestNear(
    lowest,
    sound.filter((trial) => goal.cost(trial) < goal.cost(present) - tie),
    goal,
  );
  const others: Choice[] = [];
  /** Adds the simplest of the candidates, unless one of them is listed already. */
  const offer = (role: Role, candidates: readonly Trial[]): void => {
    const shown = [present, best, ...others.map(({ trial }) => trial)];
    if (candidates.length === 0 || candidates.some((trial) => shown.includes(trial))) return;
    others.push({ role, trial: least(simplest(candidates), goal) });
  };

  const [from, to] = [goal.cost(present), goal.cost(best)];
  if (goal.cost(lowest) < to - tie) offer('lowest', [lowest]);
  const tied = sound.filter((trial) => goal.cost(trial) <= to + tie);
  const leaner = tied.filter((trial) => isLeaner(trial, best, goal));
  if (leaner.length > 0)
    offer(otherMoment(goal) === END ? 'lower end' : 'lower peak', leanest(leaner, goal));
  if (to < from) {
    const limit = from - MOST_OF_THE_GAIN * (from - to);
    const good = sound.filter((trial) => goal.cost(trial) >= to && goal.cost(trial) <= limit);
    offer(
      'simpler',
      good.filter((trial) => sizeOf(trial) < sizeOf(best)),
    );
    const cheap = nearlyLeast(good, goal.isTime ? PEAK : effortOf(present));
    offer(goal.isTime ? 'leaner' : 'faster', within(cheap, goal, tie));
  }
  return [
    { role: 'best', trial: best },
    ...others.toSorted((a, b) => goal.cost(a.trial) - goal.cost(b.trial)),
  ];
}

/** A model's last few percent may not come true, and each further parameter has a cost of its own. */
function simplestNear(lowest: Trial, gaining: readonly Trial[], goal: Goal): Trial {
  const [effort, other] = [effortOf(lowest), otherMoment(goal)];
  const isMuchLarger = (trial: Trial): boolean =>
    goal.isResident && other.value(trial) - other.value(lowest) > MUCH_LARGER * PEAK.value(trial);
  const near = gaining.filter(
    (trial) =>
      sizeOf(trial) < sizeOf(lowest) &&
      goal.cost(trial) <= goal.cost(lowest) + AS_GOOD * goal.value(lowest) &&
      !isMuchLarger(trial) &&
      !(effort.value(trial) > MUCH_SLOWER * effort.value(lowest)),
  );
  return near.length > 0 ? plainestOf(near, goal) : lowest;
}

/** A setting that fails allocations does less work, so it never beats one that fails fewer. */
function served(trials: readonly Trial[]): Trial[] {
  return within(trials, FAILED, 0);
}

/** Costs this close are a tie. The margin has a floor, so that tiny costs are not told apart. */
function tieFor(trials: readonly Trial[], present: Trial, goal: Goal): number {
  return goal.tie * Math.max(goal.value(least(trials, goal)), goal.value(present) / 10);
}

function least(trials: readonly Trial[], goal: Goal): Trial {
  return trials.reduce((a, b) => (goal.cost(b) < goal.cost(a) ? b : a));
}

function within(trials: readonly Trial[], goal: Goal, margin: number): Trial[] {
  const limit = goal.cost(least(trials, goal)) + margin;
  return trials.filter((trial) => goal.cost(trial) <= limit);
}

function nearlyLeast(trials: readonly Trial[], goal: Goal): Trial[] {
  return within(trials, goal, NOTICEABLE * goal.value(least(trials, goal)));
}

function simplest(trials: readonly Trial[]): Trial[] {
  const fewest = Math.min(...trials.map(sizeOf));
  return trials.filter((trial) => sizeOf(trial) === fewest);
}

function otherMoment(goal: Goal): Goal {
  return goal.path === END.path ? PEAK : END;
}

/** Whether a trial has noticeably less RSS at the end, or at the peak if the goal is the end. */
function isLeaner(trial: Trial, than: Trial, goal: Goal): boolean {
  const other = otherMoment(goal);
  return goal.isResident && other.value(than) - other.value(trial) > NOTICEABLE * PEAK.value(trial);
}

function leanest(trials: readonly Trial[], goal: Goal): Trial[] {
  const lowest = least(trials, otherMoment(goal));
  return trials.filter((trial) => !isLeaner(lowest, trial, goal));
}

function isPartOf(part: Trial, whole: Trial): boolean {
  const changes = Object.entries(part.changes);
  return (
    sizeOf(part) < sizeOf(whole) && changes.every(([name, value]) => whole.changes[name] === value)
  );
}

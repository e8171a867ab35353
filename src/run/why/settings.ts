// A short run of tune's search, for the peak and for the end.

import { bestOf, plainestOf } from '../tune/choose.ts';
import { END, PEAK } from '../tune/goal.ts';
import { search } from '../tune/search.ts';
import { spaceOf } from '../tune/space.ts';
import type { Trial } from '../tune/trial.ts';
import type { Experimenter } from './experimenter.ts';
import { type Experiment, largestFirst, type Moment, savingOf } from './finding.ts';

/** Both searches start with the same round, which is replayed once. */
const SEARCH = { budget: 10, roundSize: 6 };
const GOALS = { peak: PEAK, end: END };

/** The best setting for each moment at which there is memory to save, or one that serves both. */
export async function bestSettings(experimenter: Experimenter): Promise<Experiment[]> {
  // An allocator in C declares no parameters.
  if (experimenter.present.native) return [];
  const best = await Promise.all(experimenter.wasteful.map((at) => bestAt(at, experimenter)));
  const found = largestFirst(best.filter((one) => one !== undefined));
  if (found.length < 2) return found;
  const [first, second] = found;
  const serves = (one: Experiment, other: Experiment): boolean =>
    savingOf(other) - one.saves[other.moment] < experimenter.least(other.moment);
  return serves(first, second) ? [first] : serves(second, first) ? [second] : found;
}

async function bestAt(moment: Moment, experimenter: Experimenter): Promise<Experiment | undefined> {
  const goal = GOALS[moment];
  const present: Trial = { changes: {}, results: [experimenter.present] };
  const { trials } = await search({
    ...spaceOf(experimenter.policy, present, goal),
    ...SEARCH,
    goal,
    present,
    async attempt(settings) {
      const done = await Promise.all(settings.map((changes) => experimenter.runSetting(changes)));
      return done.flatMap((one, at) =>
        one ? { changes: settings[at], results: [one.result] } : [],
      );
    },
  });
  // The search's choice goes by shares of what is left, which may be next to nothing.
  const limit = goal.cost(bestOf(trials, goal)) + experimenter.least(moment);
  const gains = (trial: Trial): boolean =>
    goal.cost(present) - goal.cost(trial) >= experimenter.least(moment);
  const good = trials.filter((trial) => gains(trial) && goal.cost(trial) < limit);
  if (good.length === 0) return undefined;
  return { ...(await experimenter.runSetting(plainestOf(good, goal).changes))!, moment };
}

// A local search, in rounds. Each round depends only on the results of those before it, so the
// number of cores and the order in which trials end make no difference.

import { without } from '../../base/records.ts';
import type { Changes } from '../../policies/real-allocator.ts';
import { bestOf, choose } from './choose.ts';
import type { Goal } from './goal.ts';
import { keyOf, sizeOf, type Trial } from './trial.ts';

/** Not the number of cores, so that the advice is the same on every machine. */
const SETTINGS_IN_A_ROUND = 12;

export interface Search {
  goal: Goal;
  /** The most settings to try, the present one included. */
  budget: number;
  present: Trial;
  /** The changes to try on top of a setting, the likeliest first. */
  movesFrom(centre: Trial): Changes[];
  skipsPairs?: boolean;
  /** Gives a trial for each setting that the policy can run, in order. */
  attempt(settings: Changes[]): Promise<Trial[]>;
  roundSize?: number;
  signal?: AbortSignal;
}

export interface Searched {
  /** The present one is first. */
  trials: Trial[];
  /** Whether single moves from the best setting were still untried when the search ended. */
  isCutShort: boolean;
}

export async function search(job: Search): Promise<Searched> {
  const { goal, budget, present, signal, roundSize = SETTINGS_IN_A_ROUND } = job;
  const trials = new Map([[keyOf(present.changes), present]]);
  const asked = new Set(trials.keys());
  /** What each move gained when it was last made. */
  const gains = new Map<string, { move: Changes; gain: number }>();
  /** The moves that the policy could not run. A hang takes long to find, so none is made again. */
  const refused = new Set<string>();

  const unasked = (settings: readonly Changes[]): Changes[] => {
    const byKey = new Map(settings.map((changes) => [keyOf(changes), changes]));
    return [...byKey].flatMap(([key, changes]) => (asked.has(key) ? [] : [changes]));
  };

  for (;;) {
    const all = [...trials.values()];
    const centre = bestOf(all, goal);
    const choices = choose(all, goal, centre);
    const moved = (move: Changes): Changes => ({ ...centre.changes, ...move });
    const promise = (move: Changes): number => {
      const gain = gains.get(keyOf(move))?.gain;
      return gain === undefined ? 0 : gain > 0 ? gain : -1;
    };
    const moves = job
      .movesFrom(centre)
      .filter((move) => !refused.has(keyOf(move)))
      .toSorted((a, b) => promise(b) - promise(a));
    const near = unasked([
      ...withOneLess(centre),
      { ...allThatGained(gains.values()), ...centre.changes },
      ...moves.map(moved),
    ]);

    const pruning = unasked(choices.flatMap(({ trial }) => withOneLess(trial)));
    // Part of the budget is kept to test whether each parameter of the advice gains anything.
    const toExplore = Math.max(0, budget - asked.size - pruning.length - sizeOf(centre));
    const far = (): Changes[] => (job.skipsPairs ? [] : unasked(pairsOf(moves).map(moved)));
    const exploring = (near.length > 0 ? near : far()).slice(0, toExplore);
    const room = Math.min(roundSize, budget - asked.size);
    const round = (exploring.length > 0 ? exploring : pruning).slice(0, room);
    if (round.length === 0 || signal?.aborted) return { trials: all, isCutShort: near.length > 0 };

    for (const changes of round) asked.add(keyOf(changes));
    for (const trial of await job.attempt(round)) trials.set(keyOf(trial.changes), trial);
    for (const move of moves) {
      const key = keyOf(moved(move));
      const trial = trials.get(key);
      if (!trial && asked.has(key)) refused.add(keyOf(move));
      if (trial && trial !== centre)
        gains.set(keyOf(move), { move, gain: goal.cost(centre) - goal.cost(trial) });
    }
  }
}

function withOneLess({ changes }: Trial): Changes[] {
  return Object.keys(changes).map((name) => without(changes, [name]));
}

/** Where two moves set the same parameter, the one with the greater gain wins. */
function allThatGained(made: Iterable<{ move: Changes; gain: number }>): Changes {
  const useful = [...made].filter(({ gain }) => gain > 0).toSorted((a, b) => a.gain - b.gain);
  return Object.fromEntries(useful.flatMap(({ move }) => Object.entries(move)));
}

/** Some moves gain only together. */
function pairsOf(moves: readonly Changes[]): Changes[] {
  return moves.flatMap((move, at) => moves.slice(0, at).map((other) => ({ ...other, ...move })));
}

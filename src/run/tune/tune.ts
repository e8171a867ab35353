import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { PolicyViolation } from '../../check/fault.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { givenIn, isGlibcSpec } from '../load-policy.ts';
import type { Outline } from '../results.ts';
import { bestOf, type Choice, choose } from './choose.ts';
import { declaredSpace } from './declared-space.ts';
import { glibcSpace } from './glibc-space.ts';
import type { Goal } from './goal.ts';
import type { Refusal, ReplayerPool } from './replayer-pool.ts';
import { search } from './search.ts';
import { type Changes, changeTexts, type Trial } from './trial.ts';

export interface TuneOptions {
  goal: Goal;
  budget: number;
  /** Ends the search with the best so far. */
  signal: AbortSignal;
  onProgress: (tried: number, best: Trial) => void;
}

export interface Tuning {
  goal: Goal;
  present: Trial;
  /** The best is first. It is the present setting if nothing helps. */
  choices: Choice[];
  /** The present setting and the best, with malloc_trim at each mark and at the end. */
  trimmed: { present?: Trial; best?: Trial };
  tried: number;
  /** The parameters that were not searched, though the user did not give them. */
  held: string[];
  /** Of the settings under which the policy broke a rule. */
  violations: PolicyViolation[];
  ending: 'done' | 'budget' | 'interrupted';
}

/** Undefined if the signal comes before even the present setting is done. */
export async function tune(
  policy: PolicyFacts,
  pool: ReplayerPool,
  { goal, budget, signal, onProgress }: TuneOptions,
): Promise<Tuning | undefined> {
  const specOf = (changes: Changes): string => [policy.spec, ...changeTexts(changes)].join(':');
  const trialOf = (
    changes: Changes,
    results: Outline[] | Refusal | undefined,
  ): Trial | undefined => (Array.isArray(results) ? { changes, results } : undefined);

  const [plain, withTrims] = await pool.outlines([
    { spec: policy.spec },
    { spec: policy.spec, trims: true },
  ]);
  if (plain instanceof Error) throw plain;
  const present = trialOf({}, plain);
  if (!present) return undefined;
  const given = givenIn(policy.spec);
  const space = isGlibcSpec(policy.spec)
    ? glibcSpace(present, given, goal)
    : declaredSpace(policy, given);
  if (space.movesFrom(present).length === 0) {
    throw new InputError(
      `${printable(policy.spec)} has no parameter left to tune\nOne that you give is held as it is. Leave it out to have it searched.`,
    );
  }

  let [tried, leader] = [1, present];
  const violations: PolicyViolation[] = [];
  async function attempt(settings: Changes[]): Promise<Trial[]> {
    const replays = settings.map((changes) => ({ spec: specOf(changes) }));
    const outcomes = await pool.outlines(replays, (at, results) => {
      leader = bestOf([present!, leader, trialOf(settings[at], results) ?? leader], goal);
      onProgress(++tried, leader);
    });
    violations.push(...outcomes.filter((outcome) => outcome instanceof PolicyViolation));
    return outcomes.flatMap((results, at) => trialOf(settings[at], results) ?? []);
  }
  const { trials, isCutShort } = await search({ ...space, goal, budget, present, attempt, signal });
  const ending = signal.aborted ? 'interrupted' : isCutShort ? 'budget' : 'done';

  const choices = choose(trials, goal);
  const best = choices[0].trial;
  const [bestWithTrims] =
    best === present ? [] : await pool.outlines([{ spec: specOf(best.changes), trims: true }]);
  return {
    goal,
    present,
    choices,
    trimmed: { present: trialOf({}, withTrims), best: trialOf(best.changes, bestWithTrims) },
    tried,
    held: space.held,
    violations,
    ending,
  };
}

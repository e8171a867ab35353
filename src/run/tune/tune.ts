import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { PolicyViolation } from '../../check/violation.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { OTHER_ALLOCATORS } from '../../native/measure/known-allocators.ts';
import type { Changes } from '../../policies/real-allocator.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import { withTrims } from '../../trace/store/edits.ts';
import { loadEach } from '../load/load-policy.ts';
import { ignoreShellSettings, recordedPolicy } from '../load/recorded.ts';
import { isLibrarySpec, isNativeSpec, isPlugInSpec } from '../load/spec.ts';
import { isFixed, type Outline, type Result } from '../results/results.ts';
import type { WorkerPool } from '../workers/pool.ts';
import type { Replay, Replayed, StoredTraces } from '../workers/stored-traces.ts';
import { bestOf, type Choice, choose } from './choose.ts';
import type { Goal } from './goal.ts';
import { search } from './search.ts';
import { spaceOf } from './space.ts';
import { changeTexts, type Trial } from './trial.ts';
import { judgeTrims, type Trimmed, type TrimVerdict } from './trims.ts';

const WITHOUT_BLAME = { skipsBlame: true };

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
  trimmed: Trimmed;
  trimVerdict: TrimVerdict | undefined;
  tried: number;
  /** The parameters that were not searched, though the user did not give them. */
  held: string[];
  /** Of the settings under which the policy broke a rule. */
  violations: PolicyViolation[];
  ending: 'done' | 'budget' | 'interrupted';
}

export async function loadTunable(spec: string, pool: WorkerPool): Promise<PolicyFacts> {
  if (isNativeSpec(spec)) {
    throw new InputError(
      `${printable(spec)}: an allocator in C declares no parameters\nTune the policy that is most like it, which "heapsim check" names.`,
    );
  }
  ignoreShellSettings(spec);
  const [policy] = await (isPlugInSpec(spec) ? pool.process([spec]).loaded : loadEach(spec));
  if (Object.keys(policy.parameters).length > 0) return policy;
  const advice = isLibrarySpec(spec)
    ? `Try another allocator: heapsim compare TRACE --policies ${[spec, ...OTHER_ALLOCATORS].join(',')}`
    : 'Declare some, as "heapsim policies --template" does.';
  throw new InputError(`${printable(spec)} has no parameters to tune\n${printable(advice)}`);
}

/** The library that all of the programs were recorded under, if it has settings, or else glibc. */
export function policyToTune(traces: readonly StoredTrace[]): string {
  const [first, ...others] = traces.map(recordedPolicy);
  return OTHER_ALLOCATORS.includes(first) && others.every((one) => one === first) ? first : 'glibc';
}

/** Undefined if the signal comes before even the present setting is done. */
export async function tune(
  policy: PolicyFacts,
  traces: StoredTraces,
  { goal, budget, signal, onProgress }: TuneOptions,
): Promise<Tuning | undefined> {
  const specOf = (changes: Changes): string => [policy.spec, ...changeTexts(changes)].join(':');
  const trialOf = (changes: Changes, results: Replayed<Outline>): Trial | undefined =>
    Array.isArray(results) ? { changes, results } : undefined;

  // No real library but glibc has malloc_trim.
  const trimming = (spec: string): Replay[] =>
    isLibrarySpec(spec) ? [] : [{ spec, edit: withTrims }];

  const [plain, presentWithTrims] = await traces.replay(
    policy,
    [{ spec: policy.spec }, ...trimming(policy.spec)],
    WITHOUT_BLAME,
  );
  if (plain instanceof Error) throw plain;
  const present = trialOf({}, plain);
  if (!present) return undefined;
  const space = spaceOf(policy, present, goal);
  if (space.movesFrom(present).length === 0) {
    throw new InputError(
      `${printable(policy.spec)} has no parameter left to tune\nOne that you give is held as it is. Leave it out to have it searched.`,
    );
  }

  let [tried, leader] = [1, present];
  const violations: PolicyViolation[] = [];
  async function attempt(settings: Changes[]): Promise<Trial[]> {
    const replays = settings.map((changes) => ({ spec: specOf(changes) }));
    const outcomes = await traces.replay(policy, replays, WITHOUT_BLAME, (at, results) => {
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
    best === present
      ? []
      : await traces.replay(policy, trimming(specOf(best.changes)), WITHOUT_BLAME);
  const trimmed = {
    present: trialOf({}, presentWithTrims),
    best: trialOf(best.changes, bestWithTrims),
  };
  return {
    goal,
    present,
    choices,
    trimmed,
    trimVerdict:
      goal.isTime || isFixed(present.results[0])
        ? undefined
        : judgeTrims(present, choices, trimmed, ending === 'interrupted'),
    tried,
    held: space.held,
    violations,
    ending,
  };
}

/** Replays the recommended settings again, with the blame that the search skipped. */
export async function addBlame(
  policy: PolicyFacts,
  { present, choices }: Tuning,
  traces: StoredTraces,
): Promise<void> {
  const trials = [...new Set([...choices.map(({ trial }) => trial), present])];
  const replays = trials.map(({ results }) => ({ spec: results[0].policy }));
  (await traces.replay<Result>(policy, replays, { skipsBlame: false })).forEach((results, at) => {
    if (Array.isArray(results)) trials[at].results = results;
  });
}

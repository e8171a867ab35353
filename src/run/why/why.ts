// Why a trace's RSS is as high as it is: every cure is replayed, and kept only if it saves memory.

import { OTHER_ALLOCATORS } from '../../native/measure/known-allocators.ts';
import { type Profile, profileOf } from '../../trace/profile/profile.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { findSites, functionKey } from '../../watchers/blame/sites.ts';
import type { PictureDetail, Pictures } from '../../watchers/pictures.ts';
import type { ComparedPolicy } from '../compare/players.ts';
import { builtInOf, isPlugInSpec, nameIn } from '../load/spec.ts';
import { realSettingOf } from '../results/real-setting.ts';
import type { Result } from '../results/results.ts';
import type { Survey } from '../session.ts';
import type { StoredTraces } from '../workers/stored-traces.ts';
import { Experimenter } from './experimenter.ts';
import { type ByMoment, type Cure, type Experiment, largestFirst } from './finding.ts';
import { bestSettings } from './settings.ts';
import { sourcesOf } from './sources.ts';
import { type Split, splitOf } from './split.ts';
import { Suspects } from './suspects.ts';
import { helpingTogether } from './together.ts';

/** A trace as it is, under one policy. */
export interface Surveyed {
  policy: ComparedPolicy;
  stored: StoredTraces;
  result: Result;
  survey: Survey;
  pictures: Pictures | undefined;
  profile: Profile;
  split: ByMoment<Split>;
  /** Merged by function. */
  sites: Site[];
}

export interface Explanation extends Surveyed {
  /** The largest saving first. */
  findings: Experiment[];
  /** Every leak, even one whose cure lowers RSS by little in this run. */
  leaks: Experiment[];
  /** All that were replayed, and why others could not be. */
  experiments: Experiment[];
  obstacles: Experimenter['obstacles'];
}

export interface WhyOptions {
  leastLeakBytes: number;
  triesAllocators: boolean;
  onProgress: (replays: number) => void;
}

/** `stored` has one trace. */
export async function surveyTrace(
  policy: ComparedPolicy,
  stored: StoredTraces,
  pictures?: PictureDetail,
): Promise<Surveyed> {
  const [trace] = stored.traces;
  const options = { surveys: true, pictures };
  const outcome = (await stored.replayOne<Result>(policy, { spec: policy.spec }, trace, options))!;
  if (outcome instanceof Error) throw outcome;
  const { result } = outcome;
  const survey = outcome.survey!;
  const profile = profileOf(trace);
  return {
    policy,
    stored,
    result,
    survey,
    pictures: outcome.pictures,
    profile,
    split: splitOf(result, survey.atPeakRss),
    sites: survey.byStack ? findSites(profile.stacks, survey.byStack, functionKey) : [],
  };
}

export async function explain(
  surveyed: Surveyed,
  { leastLeakBytes, triesAllocators, onProgress }: WhyOptions,
): Promise<Explanation> {
  const { policy, stored, result, profile, survey } = surveyed;
  const experimenter = new Experimenter(policy, result, stored, onProgress);
  const isWasteful = experimenter.wasteful.length > 0;
  const suspects = new Suspects(
    sourcesOf(stored.traces[0], profile, leastLeakBytes),
    profile,
    result,
    survey,
  );
  const runEach = async (lists: Cure[][]): Promise<Experiment[]> => {
    const outcomes = await Promise.all(lists.map((cures) => experimenter.run(...cures)));
    return outcomes.filter((one) => one !== undefined);
  };
  const alone = (cures: Cure[], isWorthTrying = true): Promise<Experiment[]> =>
    runEach(isWorthTrying ? cures.map((cure) => [cure]) : []);

  const [settings, leaks, peaks, pools, trims] = await Promise.all([
    bestSettings(experimenter),
    runEach(suspects.leaks(leastLeakBytes)),
    alone(suspects.peaks(experimenter.least('peak'))),
    alone(suspects.pools(), isWasteful),
    alone([{ kind: 'trim', site: null }], isWasteful && mayHaveTrim(policy.spec)),
  ]);
  const [joint, allocators] = await Promise.all([
    helpingTogether(combinable(pools, leaks, experimenter), experimenter),
    alone(otherAllocators(result), isWasteful && triesAllocators),
  ]);

  const helping = (some: Experiment[]): Experiment[] =>
    some.filter((one) => experimenter.helps(one));
  const findings = helping([
    ...leaks,
    ...peaks,
    ...pools,
    ...(joint ? [joint] : []),
    ...settings,
    ...trims,
    ...largestFirst(helping(allocators)).slice(0, 1),
  ]);
  const { done: experiments, obstacles } = experimenter;
  return { ...surveyed, findings: largestFirst(findings), leaks, experiments, obstacles };
}

/** The leaks and pools that did not help alone, and the caches, which may hold the same memory. */
function combinable(
  pools: readonly Experiment[],
  leaks: readonly Experiment[],
  experimenter: Experimenter,
): Experiment[] {
  const siteOf = ({ cures: [{ site }] }: Experiment): string => functionKey(site?.frames ?? []);
  const leaking = new Set(leaks.map(siteOf));
  const cachesOff = builtInOf(experimenter.policy.spec)?.real?.cachesOff ?? {};
  // A version that lacks one of the caches is tried without its setting.
  const turnsCachesOff = ({ cures: [cure], result }: Experiment): boolean =>
    cure.kind === 'setting' &&
    Object.keys(cure.changes).every((name) => name in cachesOff) &&
    Object.entries(cachesOff).every(([name, value]) => result.parameters[name] === value);
  return [
    ...leaks,
    ...pools.filter((pool) => !leaking.has(siteOf(pool))),
    ...experimenter.done.filter(turnsCachesOff).slice(0, 1),
  ].filter((one) => !experimenter.helps(one));
}

/** Of the built-in policies and the real libraries, only glibc has malloc_trim. */
function mayHaveTrim(spec: string): boolean {
  return isPlugInSpec(spec) || builtInOf(spec)?.real !== undefined;
}

/** Only for a real allocator, or its model: a design of one's own is not cured by another. */
function otherAllocators(result: Result): Cure[] {
  if (!realSettingOf(result)) return [];
  const own = nameIn(result.policy).toLowerCase();
  const others = ['glibc', ...OTHER_ALLOCATORS].filter((name) => name !== own);
  return others.map((allocator) => ({ kind: 'allocator', site: null, allocator }));
}

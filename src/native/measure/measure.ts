import { writeFileSync } from 'node:fs';
import { freemem } from 'node:os';
import { join } from 'node:path';
import { InputError, messageOf } from '../../base/errors.ts';
import { median, sumOf } from '../../base/statistics.ts';
import type { Trace } from '../../trace/trace.ts';
import { built } from '../build.ts';
import { cLibraryOf } from '../c-library.ts';
import { Scratch } from '../scratch.ts';
import type { RealAllocator } from './allocators.ts';
import type { MeasuredBytes, MeasuredMemory, MeasuredTime, Measurement } from './measurement.ts';
import { type ReplayPlan, writePlan } from './plan.ts';
import { problemOf, unknownSetting, unmeasuredText } from './problems.ts';
import { type ReplayerRun, runReplayer, type RunRequest } from './run.ts';
import { variablesFor } from './settings.ts';

/** A run in exact order can be slow. Once two have taken this long, there are no more. */
const MOST_ORDERED_SECONDS = 10;

export interface MeasureOptions {
  repeats: number;
  /** How long one call may take. */
  timeoutSeconds: number;
  /** Told the share of the runs that is done. */
  onProgress?: (share: number) => void;
}

type Runner = (
  mode: RunRequest['mode'],
  allocator?: RunRequest['allocator'],
) => Promise<ReplayerRun>;

interface Candidate {
  result: Measurement;
  allocator: RealAllocator;
  loaded?: RunRequest['allocator'];
  seconds: number[];
}

export function netTime(runs: number[], replayerRuns: number[]): MeasuredTime {
  const replayerSeconds = median(replayerRuns);
  const net = runs.map((seconds) => Math.max(0, seconds - replayerSeconds));
  const [minSeconds, maxSeconds] = [Math.min(...net), Math.max(...net)];
  return {
    medianSeconds: median(net),
    minSeconds,
    maxSeconds,
    replayerSeconds,
    repeats: net.length,
  };
}

function netMemory(runs: readonly ReplayerRun[], replayerBytes: number): MeasuredMemory {
  const over = (bytes: (run: ReplayerRun) => number): MeasuredBytes => {
    const net = runs.map((run) => Math.max(0, bytes(run) - replayerBytes));
    return { median: median(net), min: Math.min(...net), max: Math.max(...net) };
  };
  return {
    peak: over((run) => run.highWaterBytes),
    marks: runs[0].bytesAtMarks.map((_, mark) => over((run) => run.bytesAtMarks[mark])),
    end: over((run) => run.bytesAtEnd),
    runs: runs.length,
  };
}

function usableMemory(): number {
  return 0.9 * Math.min(freemem(), process.constrainedMemory() || Infinity);
}

/** musl would ignore them, and its row would be mislabelled. */
function refuseIdleTunables(allocators: RealAllocator[], replayer: string): void {
  const hasTunables = allocators.some(({ settings }) => Object.keys(settings.tunables).length > 0);
  if (!hasTunables || cLibraryOf(replayer)?.name !== 'musl') return;
  throw new InputError(
    "the C compiler builds for musl, whose malloc has none of glibc's tunables\n" +
      'Leave the settings out, or name a compiler for glibc in CC.',
  );
}

/** A run with no allocator: what every other run has subtracted. */
async function emptyRun(run: Runner): Promise<ReplayerRun> {
  const result = await run('timed');
  if (!result.failure) return result;
  if (result.failure.name === 'unmeasured') {
    const advice = 'Measure on Linux 4.5 or later, with /proc mounted.';
    throw new InputError(`${unmeasuredText(result.failure)}\n${advice}`);
  }
  const cause = `the replayer cannot run here (${result.failure.name}: ${result.failure.detail})`;
  throw new InputError(
    `${cause}\nCheck the limits on threads and memory (ulimit -a), and --timeout.`,
  );
}

/** The run in exact order, on the first of the allocator's libraries that loads. */
async function orderedRun(
  run: Runner,
  allocator: RealAllocator,
  scratch: Scratch,
  { hasLateThreads, recorded }: ReplayPlan,
): Promise<[ReplayerRun, RunRequest['allocator']]> {
  const { image, functions, setups } = allocator;
  const libraries = image ? [join(scratch.newFolder(), 'allocator.so')] : allocator.libraries;
  if (image) writeFileSync(libraries[0], image);
  // A replacement for malloc expects to be there from the start, but not before its set-up has run.
  const isPreloaded = functions.malloc === 'malloc' && setups.length === 0 && !image;
  const variables = variablesFor(allocator.settings, recorded);
  for (let at = 0; ; at++) {
    const library = isPreloaded ? scratch.preloadable(libraries[at]) : libraries[at];
    const loaded = { ...allocator, library, isPreloaded, variables };
    let result = await run('ordered', loaded);
    // The C library would pass a block from its own calloc to this free when it joins a thread.
    if (isPreloaded && hasLateThreads && result.emulated.includes('calloc')) {
      loaded.isPreloaded = false;
      result = await run('ordered', loaded);
    }
    if (result.failure?.name !== 'unloadable' || at === libraries.length - 1)
      return [result, loaded];
  }
}

/** Repeats the run in exact order, until one fails. Some allocators give memory back by the clock. */
async function moreOrderedRuns(
  run: Runner,
  first: ReplayerRun,
  loaded: RunRequest['allocator'],
  repeats: number,
): Promise<ReplayerRun[]> {
  const runs = [first];
  const isEnough = (): boolean =>
    runs.length >= repeats ||
    (runs.length > 1 && sumOf(runs, ({ seconds }) => seconds) > MOST_ORDERED_SECONDS);
  while (!runs[runs.length - 1].failure && !isEnough()) runs.push(await run('ordered', loaded));
  return runs;
}

/** The allocators take turns, so that a slow spell of the machine falls on all of them. */
async function timeAll(
  run: Runner,
  candidates: Candidate[],
  plan: ReplayPlan,
  repeats: number,
): Promise<void> {
  const working = (): Candidate[] => candidates.filter(({ result }) => !result.problem);
  const replayerRuns: number[] = [];
  while (replayerRuns.length < repeats && working().length > 0) {
    replayerRuns.push((await emptyRun(run)).seconds);
    for (const { result, allocator, loaded, seconds } of working()) {
      const timed = await run('timed', loaded);
      seconds.push(timed.seconds);
      if (!timed.failure) continue;
      result.problem = problemOf(timed.failure, allocator, plan.path);
      if (plan.threads > 1) {
        result.problem.message +=
          '; it passed with one thread at a time, so it may not be thread-safe';
      }
    }
  }
  for (const { result, seconds } of working()) result.time = netTime(seconds, replayerRuns);
}

/** Replays a trace on each real allocator: in exact order for memory, then for time. */
export function measureTrace(
  trace: Trace,
  allocators: RealAllocator[],
  { repeats, timeoutSeconds, onProgress }: MeasureOptions,
): Promise<Measurement[]> {
  return Scratch.use(async (scratch) => {
    const usualReplayer = built('replayer');
    refuseIdleTunables(allocators, usualReplayer);
    const memoryBytes = usableMemory();
    const plan = await writePlan(trace, join(scratch.newFolder(), 'plan'), memoryBytes);
    const { path, calls, threads, peakLiveBytes, marks } = plan;
    let runs = 0;
    const run: Runner = (mode, allocator) => {
      onProgress?.(Math.min(1, runs++ / ((2 * allocators.length + 1) * repeats + 1)));
      const replayer = allocator?.bits === 32 ? built('replayer', 32) : usualReplayer;
      const request = { replayer, plan: path, mode, allocator, timeoutSeconds, memoryBytes };
      return runReplayer(request).catch((error: unknown) => {
        const advice = 'Set XDG_CACHE_HOME to a folder from which programs may run.';
        throw new InputError(`cannot start the replayer: ${messageOf(error)}\n${advice}`);
      });
    };

    const replayerBytes = (await emptyRun(run)).sampledBytes;
    const common = { trace: trace.name, calls, threads, peakLiveBytes, marks };
    const candidates: Candidate[] = [];
    for (const allocator of allocators) {
      const result: Measurement = { ...common, allocator: allocator.name, emulated: [] };
      const candidate: Candidate = { result, allocator, seconds: [] };
      candidates.push(candidate);
      if (allocator.obstacle !== undefined) {
        result.problem = { status: 'unavailable', message: allocator.obstacle };
        continue;
      }
      const [ordered, loaded] = await orderedRun(run, allocator, scratch, plan);
      candidate.loaded = loaded;
      result.emulated = ordered.emulated;
      result.problem = unknownSetting(allocator, ordered);
      const all = await moreOrderedRuns(run, ordered, loaded, result.problem ? 1 : repeats);
      const { failure } = all[all.length - 1];
      if (failure) result.problem = problemOf(failure, allocator, path);
      else if (!result.problem) result.memory = netMemory(all, replayerBytes);
    }
    await timeAll(run, candidates, plan, repeats);
    return candidates.map(({ result }) => result);
  });
}

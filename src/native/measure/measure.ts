import { join } from 'node:path';
import { InputError } from '../../base/errors.ts';
import { without } from '../../base/records.ts';
import { median, sumOf } from '../../base/statistics.ts';
import type { Trace } from '../../trace/trace.ts';
import { built } from '../build.ts';
import { cLibraryOf } from '../c-library.ts';
import { Scratch } from '../scratch.ts';
import type { RealAllocator } from './allocators.ts';
import { makeReady, type ReadyAllocator } from './loading.ts';
import type { MeasuredBytes, MeasuredMemory, MeasuredTime, Measurement } from './measurement.ts';
import { type ReplayPlan, writePlan } from './plan.ts';
import { problemOf, unmeasuredText } from './problems.ts';
import { type ReplayerRun, runReplayer, usableMemory } from './run.ts';

/** A run in exact order can be slow. Once two have taken this long, there are no more. */
const MOST_ORDERED_SECONDS = 10;

export interface MeasureOptions {
  repeats: number;
  /** How long one call may take. */
  timeoutSeconds: number;
  /** Told the share of the runs that is done. */
  onProgress?: (share: number) => void;
}

type Runner = (mode: 'ordered' | 'timed', ready?: ReadyAllocator) => Promise<ReplayerRun>;

interface Candidate {
  result: Measurement;
  allocator: RealAllocator;
  ready?: ReadyAllocator;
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

/** Repeats the run in exact order, until one fails. Addresses, and so pages, differ by chance. */
async function orderedRuns(
  run: Runner,
  ready: ReadyAllocator,
  { hasLateThreads }: ReplayPlan,
  repeats: number,
): Promise<ReplayerRun[]> {
  const runs = [await run('ordered', ready)];
  // The C library would pass a block from its own calloc to this free when it joins a thread.
  if (ready.loaded.isPreloaded && hasLateThreads && runs[0].emulated.includes('calloc')) {
    ready.loaded.isPreloaded = false;
    runs[0] = await run('ordered', ready);
  }
  const isEnough = (): boolean =>
    runs.length >= repeats ||
    (runs.length > 1 && sumOf(runs, ({ seconds }) => seconds) > MOST_ORDERED_SECONDS);
  while (!runs[runs.length - 1].failure && !isEnough()) runs.push(await run('ordered', ready));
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
    for (const { result, allocator, ready, seconds } of working()) {
      const timed = await run('timed', ready);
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
    const { path, calls, threads, peakLiveBytes, marks, hasTimes } = plan;
    let runs = 0;
    const run: Runner = (mode, ready) => {
      onProgress?.(Math.min(1, runs++ / ((2 * allocators.length + 1) * repeats + 1)));
      const isOrdered = mode === 'ordered';
      return runReplayer({
        replayer: ready?.replayer ?? usualReplayer,
        plan: path,
        mode,
        allocator: ready?.loaded,
        checks: isOrdered,
        // A clock that stands still would spare a timed run some work, and might hang a user's code.
        followsClock: hasTimes || (isOrdered && ready?.taken !== undefined),
        timeoutSeconds,
        memoryBytes,
      });
    };

    const replayerBytes = (await emptyRun(run)).sampledBytes;
    const common = { trace: trace.name, calls, threads, peakLiveBytes, marks, hasTimes };
    const candidates: Candidate[] = [];
    for (const allocator of allocators) {
      const result: Measurement = { ...common, allocator: allocator.name, emulated: [] };
      const candidate: Candidate = { result, allocator, seconds: [] };
      candidates.push(candidate);
      const ready = await makeReady(allocator, plan.recorded, scratch);
      if ('status' in ready) {
        result.problem = ready;
        continue;
      }
      candidate.ready = ready;
      const options = without(ready.options, Object.keys(allocator.settings.options));
      result.inherited = { options, ignored: ready.ignored };
      const all = await orderedRuns(run, ready, plan, repeats);
      result.emulated = all[0].emulated;
      const { failure } = all[all.length - 1];
      if (failure) result.problem = problemOf(failure, allocator, path);
      else result.memory = netMemory(all, replayerBytes);
    }
    await timeAll(run, candidates, plan, repeats);
    return candidates.map(({ result }) => result);
  });
}

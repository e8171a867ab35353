import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { freemem } from 'node:os';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { InputError, messageOf } from '../../base/errors.ts';
import { memoryOf } from '../../base/system/processes.ts';
import { settingWords } from '../build.ts';
import type { FaultName } from '../faults.ts';
import { type Calling, callingSettings } from '../source/calling.ts';
import type { RealAllocator } from './allocators.ts';
import { NO_STEP } from './plan-file.ts';

export interface LoadedAllocator extends Pick<
  RealAllocator,
  'bits' | keyof Calling | 'segmentBytes'
> {
  library: string;
  isPreloaded: boolean;
  /** Whether it has been seen to replace every function when it is preloaded. */
  isLinked?: boolean;
  variables: Record<string, string>;
  /** If it has a background thread, for which a run in exact order must really wait. */
  decayMilliseconds?: number;
}

export interface RunRequest {
  replayer: string;
  plan?: string;
  /**
   * `ordered` keeps the trace's exact order; `timed` lets threads run; `driver` times as the malloc
   * lab's driver does, and `driver-once` does so with no second run. `options` needs no plan, and
   * has the library print its options, with `properties` among them.
   */
  mode: 'ordered' | 'timed' | 'driver' | 'driver-once' | 'options';
  properties?: string[];
  /** Without one, the run shows what the replayer itself costs. */
  allocator?: LoadedAllocator;
  /** Whether to write and verify every byte, and not only to touch each page. */
  checks?: boolean;
  /** Whether the allocator sees the trace's clock. That of a trace with no times stands still. */
  followsClock?: boolean;
  /** Reads the output of c/replayer/answers.c, in an ordered run. Such a run repeats exactly. */
  readAnswers?: (answers: Readable) => Promise<void>;
  timeoutSeconds: number;
  memoryBytes: number;
}

export interface RunFailure {
  name: FaultName;
  step: number;
  detail: string;
  /** The last line that the library wrote to standard error. */
  said?: string;
}

export interface ReplayerRun {
  seconds: number;
  /** The most resident memory seen where the replayer looked, and the kernel's high-water mark. */
  sampledBytes: number;
  highWaterBytes: number;
  /** Only an ordered run has the marks. */
  bytesAtMarks: number[];
  bytesAtEnd: number;
  /** The last of what the library wrote to standard error. */
  errorText: string;
  /** The file that was loaded, unless it is the system's allocator. */
  library?: string;
  /** Functions that the library lacks. */
  emulated: string[];
  /** These three only with answers. */
  pageSize: number;
  pageFaults: number;
  isRepeatable: boolean;
  failure?: RunFailure;
}

const WATCH_MS = 100;
const MOST_ERROR_TEXT = 2 ** 15;
const running = new Set<ChildProcess>();

/** Ends every replayer. For a process that is about to end early. */
export function stopReplayers(): void {
  for (const child of running) child.kill('SIGKILL');
}

function residentBytes(pid: number | undefined): number {
  return (memoryOf(pid, 'RssAnon') ?? 0) + (memoryOf(pid, 'RssShmem') ?? 0);
}

/** The most that the allocator may take. */
export function usableMemory(): number {
  return 0.9 * Math.min(freemem(), process.constrainedMemory() || Infinity);
}

function start(request: RunRequest): ChildProcess {
  const { replayer, plan, mode, allocator, checks, followsClock, readAnswers } = request;
  const { library, isPreloaded, variables, decayMilliseconds } = allocator ?? {};
  const env = {
    ...process.env,
    ...variables,
    LD_PRELOAD: isPreloaded ? library : '',
    HEAPSIM_CLOCK: followsClock ? '1' : '',
  };
  const args = settingWords({
    plan,
    mode,
    library,
    linked: allocator?.isLinked ? 1 : undefined,
    property: request.properties,
    checks: checks ? 1 : undefined,
    answers: readAnswers ? 1 : undefined,
    decay_ms: mode === 'ordered' ? decayMilliseconds : undefined,
    ...(allocator && callingSettings(allocator, allocator.segmentBytes)),
  });
  const answers = readAnswers ? 'pipe' : 'ignore';
  return spawn(replayer, args, { env, stdio: ['ignore', 'ignore', 'pipe', 'pipe', answers] });
}

function refuseStart(error: unknown): never {
  const advice = 'Set XDG_CACHE_HOME to a folder from which programs may run.';
  throw new InputError(`cannot start the replayer: ${messageOf(error)}\n${advice}`);
}

/** Runs the replayer once, in a process of its own. */
export async function runReplayer(request: RunRequest): Promise<ReplayerRun> {
  const run: ReplayerRun = {
    seconds: NaN,
    sampledBytes: 0,
    highWaterBytes: 0,
    bytesAtMarks: [],
    bytesAtEnd: 0,
    errorText: '',
    emulated: [],
    pageSize: NaN,
    pageFaults: NaN,
    isRepeatable: true,
  };
  let step = NO_STEP;
  let lastStep: number | undefined;
  let heartbeat = '';
  let isWatched = true;
  let quietMs = 0;
  const fail = (name: FaultName, detail = '', at = lastStep ?? step): void => {
    run.failure ??= { name, step: at, detail };
  };

  function hear(line: string): void {
    const [word, ...fields] = line.split(' ');
    const [first, second] = fields.map(Number);
    if (word === 'at' && line !== heartbeat) [heartbeat, step, quietMs] = [line, first, 0];
    else if (word === 'watched' || word === 'unwatched')
      [isWatched, quietMs] = [word === 'watched', 0];
    else if (word === 'ended') lastStep ??= first;
    else if (word === 'lacks') run.emulated.push(fields[0]);
    else if (word === 'loaded') run.library = fields.join(' ');
    else if (word === 'page-size') run.pageSize = first;
    else if (word === 'faults') run.pageFaults = first;
    else if (word === 'unrepeatable') run.isRepeatable = false;
    else if (word === 'done') run.seconds = first / 1e9;
    else if (word === 'failed') fail(fields[0] as FaultName, fields.slice(2).join(' '), second);
    else if (word === 'memory') {
      run.sampledBytes = Math.max(run.sampledBytes, first);
      run.highWaterBytes = Math.max(run.highWaterBytes, second);
      if (fields[2] === 'mark') run.bytesAtMarks.push(first);
      if (fields[2] === 'end') run.bytesAtEnd = first;
    }
  }

  const child = start(request);
  running.add(child);
  createInterface({ input: child.stdio[3] as Readable }).on('line', hear);
  child.stderr?.on(
    'data',
    (text: Buffer) => (run.errorText = (run.errorText + text.toString()).slice(-MOST_ERROR_TEXT)),
  );

  function watch(): void {
    // Counted in ticks, so that a suspended heapsim does not wake to a timeout.
    if (isWatched) quietMs += WATCH_MS;
    if (quietMs > request.timeoutSeconds * 1000) fail('timeout', String(request.timeoutSeconds));
    else if (residentBytes(child.pid) > request.memoryBytes) fail('memory');
    if (run.failure) child.kill('SIGKILL');
  }

  const watchdog = setInterval(watch, WATCH_MS);
  try {
    const [ending] = await Promise.all([
      once(child, 'close').catch(refuseStart),
      request.readAnswers?.(child.stdio[4] as Readable),
    ]);
    const [code, signal] = ending as [number | null, string | null];
    if (signal) fail('signal', signal);
    else if (Number.isNaN(run.seconds)) fail('exit', String(code));
    else if (!(run.highWaterBytes > 0)) fail('unmeasured', 'no reading arrived');
  } finally {
    clearInterval(watchdog);
    child.kill('SIGKILL');
    running.delete(child);
  }
  if (run.failure) run.failure.said = run.errorText.trim().split('\n').at(-1) || undefined;
  return run;
}

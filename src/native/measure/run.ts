import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { memoryOf } from '../../base/system/processes.ts';
import { settingWords } from '../build.ts';
import type { FaultName } from '../faults.ts';
import { type Calling, callingSettings } from '../source/calling.ts';
import type { RealAllocator } from './allocators.ts';
import { NO_STEP } from './plan-file.ts';

export interface RunRequest {
  replayer: string;
  plan: string;
  /**
   * `ordered` keeps the trace's exact order and checks every byte; `timed` lets threads run; `driver`
   * times as the malloc lab's driver does, and `driver-once` does so with no second run.
   */
  mode: 'ordered' | 'timed' | 'driver' | 'driver-once';
  /** Without one, the run shows what the replayer itself costs. */
  allocator?: Pick<RealAllocator, 'bits' | keyof Calling | 'segmentBytes'> & {
    library: string;
    isPreloaded: boolean;
    variables: Record<string, string>;
  };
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
  failure?: RunFailure;
}

const WATCH_MS = 100;
const running = new Set<ChildProcess>();

/** Ends every replayer. For a process that is about to end early. */
export function stopReplayers(): void {
  for (const child of running) child.kill('SIGKILL');
}

function residentBytes(pid: number | undefined): number {
  return (memoryOf(pid, 'RssAnon') ?? 0) + (memoryOf(pid, 'RssShmem') ?? 0);
}

function start({ replayer, plan, mode, allocator }: RunRequest): ChildProcess {
  const { library, isPreloaded, variables } = allocator ?? {};
  const env = { ...process.env, ...variables, LD_PRELOAD: isPreloaded ? library : '' };
  const args = settingWords({
    plan,
    mode,
    library,
    ...(allocator && callingSettings(allocator, allocator.segmentBytes)),
  });
  return spawn(replayer, args, { env, stdio: ['ignore', 'ignore', 'pipe', 'pipe'] });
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
    (text: Buffer) => (run.errorText = (run.errorText + text.toString()).slice(-1000)),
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
    const [code, signal] = (await once(child, 'close')) as [number | null, string | null];
    if (signal) fail('signal', signal);
    else if (Number.isNaN(run.seconds)) fail('exit', String(code));
    else if (!(run.highWaterBytes > 0)) fail('unmeasured', 'no reading arrived');
  } finally {
    clearInterval(watchdog);
    running.delete(child);
  }
  if (run.failure) run.failure.said = run.errorText.trim().split('\n').at(-1) || undefined;
  return run;
}

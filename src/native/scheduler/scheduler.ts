// Starts the scheduler on some jobs, and reads what came of them. c/host/scheduled/ is the other end.

import { spawn, spawnSync } from 'node:child_process';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { unwatched } from '../../base/system/heartbeat.ts';
import type { ConnectOptions } from '../../engine/hosted.ts';
import type { Fault } from '../../engine/fault.ts';
import type { AssemblyKind, Culprit, Job, Round, Scheduler } from '../../engine/scheduler.ts';
import type { LooseCall } from '../../trace/loose-calls.ts';
import { settingWords } from '../build.ts';
import { type FaultName, kindOf } from '../faults.ts';
import { placesOf, placeText } from '../host/places.ts';
import { commandOf, environment, type Guest, hostError } from '../host/process.ts';
import { Answers, encodeJobs, HostFault } from '../host/wire.ts';
import { culpritOf } from './culprit.ts';
import { isInstrumented, synchronizes } from './instrument.ts';
import { type Log, parseLog, scheduleOf } from './log.ts';
import { dataRaceOf } from './names.ts';

/** The steps that one process may take. A count, not a time, so that the outcome repeats. */
const MOST_WORK = 10_000_000;
/** How long a thread may run without a step. Only code that is not instrumented can. */
const SILENT_SECONDS = 0.5;
/** What the allocator is told, on any machine. */
const CORES = 4;
const PIPES = ['pipe', 'pipe', 'pipe', 'pipe'] as const;

const MACHINE_LIMITS: Partial<Record<FaultName, string>> = {
  'no-thread': 'the system would not start a thread',
  'no-process': 'the system would not start a process',
  unsupported: 'it uses a feature of Linux that heapsim lacks',
  'over-limit': 'its array is larger than --heap-limit',
};

/** How much is logged, as `enum detail` in c/host/scheduled/scheduled.h. */
const DETAILS = ['turns', 'steps', 'ranges'] as const;
type Detail = (typeof DETAILS)[number];

export interface LoggedRound extends Round {
  log: Log;
  /** The last run's answers: one for each turn, and one at the end. */
  answers(): Answers;
}

export class HostScheduler implements Scheduler {
  readonly seesAccesses: boolean;
  readonly synchronizes: boolean;
  readonly assembly: readonly AssemblyKind[];
  private readonly program: string;
  private readonly args: string[];

  constructor(
    readonly guest: Guest,
    options: ConnectOptions,
  ) {
    this.seesAccesses = isInstrumented(guest.library);
    this.synchronizes = synchronizes(guest.library);
    this.assembly = guest.library.assembly;
    const callSeconds = guest.library.spec.timeout ?? SILENT_SECONDS;
    [this.program, ...this.args] = [
      ...commandOf(guest, { ...options, callSeconds }),
      ...settingWords({ work: MOST_WORK, cores: CORES }),
    ];
  }

  async run(
    jobs: readonly Job[],
    signal?: AbortSignal,
    detail: Detail = 'turns',
  ): Promise<LoggedRound> {
    const options = { env: environment(this.guest), stdio: [...PIPES], signal };
    const child = spawn(
      this.program,
      [...this.args, ...settingWords({ detail: DETAILS.indexOf(detail) })],
      options,
    );
    // Any failure shows as a lack of answers.
    child.on('error', () => {});
    child.stdin.on('error', () => {}).end(this.inputOf(jobs));
    const outputs = child.stdio.slice(1).map((pipe) => buffer(pipe as Readable));
    return this.roundOf(jobs, await Promise.all(outputs));
  }

  runAtOnce(jobs: readonly Job[]): LoggedRound {
    const input = this.inputOf(jobs);
    const options = { env: environment(this.guest), stdio: [...PIPES], input, maxBuffer: 2 ** 30 };
    const { output, error } = unwatched(() => spawnSync(this.program, this.args, options));
    if (!(output as unknown)) throw hostError(error?.message ?? '');
    return this.roundOf(jobs, output.slice(1) as Buffer[]);
  }

  culpritOf(calls: readonly LooseCall[], fault: Fault): Promise<Culprit | undefined> {
    return culpritOf(this, calls, fault);
  }

  private inputOf(jobs: readonly Job[]): Buffer {
    return Buffer.concat([this.guest.library.bytes, encodeJobs(jobs)]);
  }

  private roundOf(jobs: readonly Job[], [stdout, stderr, json]: Buffer[]): LoggedRound {
    if (stdout.length === 0) throw hostError(stderr.toString());
    const log = parseLog(json.toString());
    const { runs, work, rowsDone, turns, races, startsThreads, spinsOnFlag } = log;
    const { library } = this.guest;
    const fault = faultIn(answersIn(stdout));
    const obstacle = fault && this.obstacleIn(fault, log);
    const rows = jobs.at(runs - 1)?.calls ?? [];
    return {
      passed: Math.max(0, runs - (fault ? 1 : 0)),
      harm:
        fault && !obstacle
          ? {
              rowsDone,
              byStep: scheduleOf(turns, rows, 'step'),
              byPlace: scheduleOf(turns, rows, 'place'),
              summary: () => kindOf(fault.name) + this.placeOf(fault),
            }
          : undefined,
      obstacle,
      startsThreads,
      spinsOnFlag,
      work,
      leads: races.map(({ run, row, accesses }) => ({
        job: jobs[run],
        row,
        places: accesses.map(({ stack }) => stack[0]),
      })),
      dataRaces() {
        // One question for all the places is much quicker than one for each.
        placesOf(
          library,
          races.flatMap(({ accesses }) => accesses.flatMap(({ stack }) => stack)),
        );
        return races.map(({ accesses }) => dataRaceOf(library, accesses));
      },
      log,
      answers: () => answersIn(stdout),
    };
  }

  /** The ways for a run to end that are the scheduler's doing, or the machine's. */
  private obstacleIn(fault: HostFault, log: Log): string | undefined {
    const { name, isInSetup } = fault;
    if (MACHINE_LIMITS[name]) return MACHINE_LIMITS[name];
    if (isInSetup || log.runs === 0) return 'its set-up does not work under the scheduler';
    const kind = kindOf(name);
    if (log.startsThreads && (kind === 'hang' || kind === 'deadlock')) {
      return 'it may be waiting for a thread of its own, which heapsim cannot schedule';
    }
    const count = (matches: (turn: Log['turns'][number]) => boolean): number =>
      log.turns.filter(matches).length;
    const callsUnderWay =
      count(({ starts }) => starts) - count(({ end }) => end?.event === 'returns');
    // A loop with no steps may be a spin lock, whose holder has been switched out.
    if (name !== 'blocked' && (name !== 'loop' || callsUnderWay < 2)) return undefined;
    return `it waits in a way that heapsim cannot schedule${this.placeOf(fault)}`;
  }

  private placeOf({ offsets }: HostFault): string {
    const place = placesOf(this.guest.library, offsets).at(0);
    return place ? `, at ${placeText(place)}` : '';
  }
}

function answersIn(bytes: Buffer): Answers {
  const answers = new Answers();
  answers.receive(bytes);
  return answers;
}

function faultIn(answers: Answers): HostFault | undefined {
  try {
    // A fault answers every call that is left, so the loop ends with it.
    while (answers.calls === Infinity) answers.take({});
    return undefined;
  } catch (error) {
    if (error instanceof HostFault) return error;
    throw error;
  }
}

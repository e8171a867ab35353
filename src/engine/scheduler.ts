// Runs an allocator in C with the calls of its threads interleaved, as the rest of heapsim sees it.

import type { Frame } from '../trace/annotations.ts';
import type { LooseCall } from '../trace/loose-calls.ts';
import type { Rand } from '../trace/workloads/rand.ts';
import type { Fault } from './fault.ts';

/** One run on a fresh copy of the allocator. The same jobs always give the same runs. */
export interface Job {
  calls: readonly LooseCall[];
  /** Without it, threads are switched only where the calls say so. */
  chance?: Chance;
}

/** How to switch threads at random. The two chances are in thousandths. */
export interface Chance {
  seed: number;
  ofPause: number;
  ofResume: number;
  mostPauses: number;
  /** Among so many threads, an idle one takes over the next call of a paused one. */
  spareThreads: number;
  /** The place of the first pause, or 0 for any. */
  firstPlace: number;
  /** No pause comes before this row. */
  firstRow: number;
}

export const NO_CHANCE: Readonly<Chance> = {
  seed: 0,
  ofPause: 0,
  ofResume: 0,
  mostPauses: 0,
  spareThreads: 0,
  firstPlace: 0,
  firstRow: 0,
};

/** Pauses for each thousand calls. Few leave most calls whole, and many reach deeper races. */
const PAUSE_CHANCES = [100, 250, 250, 600, 600, 1500];
/** At 0, a thread stays switched out until its next call is due. */
const RESUME_CHANCES = [0, 0, 150, 500];

export function randomJob(calls: readonly LooseCall[], rand: Rand, limits?: Partial<Chance>): Job {
  const [ofPause, ofResume] = [rand.pick(PAUSE_CHANCES), rand.pick(RESUME_CHANCES)];
  const seed = rand.next();
  return {
    calls,
    chance: { ...NO_CHANCE, seed, ofPause, ofResume, mostPauses: Infinity, ...limits },
  };
}

/** These are keys of the JSON output. */
export interface DataRace {
  /** A variable's name, or a phrase for other memory. */
  on: string;
  /** `lock` is the last lock that the thread had taken and still held, named likewise. */
  accesses: (Pick<Frame, 'function' | 'file' | 'line'> & {
    writes: boolean;
    lock: string | null;
  })[];
}

/** The line that was seen to do the damage. These are keys of the JSON output. */
export interface Culprit extends Pick<Frame, 'function' | 'file' | 'line'> {
  message: string;
}

export interface Lead {
  job: Job;
  row: number;
  places: number[];
}

/** What some jobs showed. They stop at the first that does harm or meets an obstacle. */
export interface Round {
  /** The runs that ended with no harm. */
  passed: number;
  /** The steps of all the runs. */
  work: number;
  harm?: {
    /** How many of the job's rows had been reached. */
    rowsDone: number;
    /** The run, with every switch. Its pauses count all steps, or only those at their places. */
    byStep: LooseCall[];
    byPlace: LooseCall[];
    /** The kind of fault and its line, in a few words. */
    summary(): string;
  };
  /** Why a run could not be finished, though no harm was seen. */
  obstacle?: string;
  startsThreads: boolean;
  /** Whether a thread waited for another by reading a plain variable again and again. */
  spinsOnFlag: boolean;
  /** Where each data race first showed, and the places of its two accesses. */
  leads: Lead[];
  dataRaces(): DataRace[];
}

export type AssemblyKind = 'atomic instructions' | 'system calls';

export interface Scheduler {
  /** If false, threads are switched only at locks and system calls. */
  readonly seesAccesses: boolean;
  /** Whether its entry points reach a lock, an atomic or thread-local data. */
  readonly synchronizes: boolean;
  /** What it does in inline assembly, where the scheduler cannot see. */
  readonly assembly: readonly AssemblyKind[];
  /** Stops early once its runs have taken a fixed number of steps, or when it is aborted. */
  run(jobs: readonly Job[], signal?: AbortSignal): Promise<Round>;
  runAtOnce(jobs: readonly Job[]): Round;
  /** Watches the loads and stores of some calls, one at a time, which end in this fault. */
  culpritOf(calls: readonly LooseCall[], fault: Fault): Promise<Culprit | undefined>;
}

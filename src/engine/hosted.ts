// An allocator that runs in a process of its own, as the rest of heapsim sees it. That process runs
// ahead, and the engine replays its answers as if a policy had given them.

import type { AllocatorMetrics } from '../policies/policy.ts';
import type { CallBatch } from '../trace/batch.ts';
import type { Trace } from '../trace/trace.ts';
import type { Engine, EngineOptions } from './engine.ts';
import type { LoadedPolicy } from './loaded-policy.ts';
import type { Scheduler } from './scheduler.ts';
import type { TextLog } from './text-log.ts';

/** The five statistics of the Husky allocator, under its names. */
export interface HuskyStatistics {
  pages_mapped: number;
  pages_unmapped: number;
  chunks_allocated: number;
  chunks_freed: number;
  free_length: number;
}

/** No program needs more of malloc, so more is not looked for. */
export const MOST_ALIGNMENT = 16;

/** What heapsim found out about an allocator in C. These are keys of the JSON output. */
export interface NativeFacts {
  files: string[];
  /** The functions that heapsim calls, the set-up first. */
  functions: string[];
  /** The functions that it lacks, which were made from its malloc and free. */
  emulated: string[];
  bits: 32 | 64;
  /** Whether heapsim chose 32 bits, because it failed with 64. */
  rebuilt: boolean;
  /** Bytes of bookkeeping with each block. */
  headerBytes: number;
  headerSource: 'given' | 'inferred' | 'unknown';
  /** The largest power of two, up to 16, that divides every address that it returned. */
  alignment: number;
  /** Where its memory comes from: sbrk and mmap, a segment that it is handed, or a static array. */
  memory: 'system' | 'segment' | 'array';
  /** The compiler's warnings of what is nearly always a bug. */
  warnings: string[];
  /** Whether each of the trace's threads was a real one. */
  realThreads: boolean;
  /** What was taken from a Makefile. A compiler's name comes before the flags. */
  makefile?: { path: string; flags: string[] };
  /** For a solution to the malloc lab: the alignment that its driver requires. */
  lab?: { alignment: number };
  /** What its own `hgetstats` gave at the end. */
  statistics?: HuskyStatistics;
  /** For a trace with a schedule: how many schedules of its calls did no harm. */
  schedules?: number;
}

export interface ConnectOptions extends EngineOptions {
  /** Whether payloads are written and verified. */
  checks: boolean;
  /** Gets what the allocator prints. */
  log?: TextLog;
  /** Replaces the usual limit on one call's time. */
  callSeconds?: number;
  /** The trace's names for its threads, which a schedule uses. */
  threadNames?: readonly string[];
}

/** An edge case of the C standard. These are keys of the JSON output. */
export interface EdgeCase {
  name: string;
  /** Missing if the allocator handles it. */
  problem?: string;
}

/**
 * Measured as the malloc lab's driver measures it. `restarts` is false if a second run in one
 * process failed, and so only the first was timed.
 */
export type DriverTime =
  { calls: number; seconds: number; restarts: boolean } | { obstacle: string };

export interface Host {
  /** What is known before any replay. */
  readonly facts: Omit<NativeFacts, 'alignment'>;
  /** The size of its segment or its static array, if it has one. */
  readonly handedBytes?: number;
  /** Whether its free is empty, as a bump allocator's is by design. */
  readonly ignoresFree: boolean;
  /** Goes with any fault. */
  readonly advice: readonly string[];
  connect(options: ConnectOptions): Connection;
  /** The same allocator, with a segment or an array of this size. Rejects if it cannot have one. */
  withFixedHeap(bytes: number): Promise<LoadedPolicy>;
  /** Builds the allocator again, the first time, so that its threads can be switched. */
  scheduler(options: EngineOptions): Promise<Scheduler>;
  /** Tries those that apply, and never calls the functions named. */
  tryEdges(without: readonly string[]): EdgeCase[];
  timeAsDriver(traces: readonly (() => Promise<Trace>)[]): Promise<DriverTime>;
}

export type FreeSpace = Pick<AllocatorMetrics, 'freeBytes' | 'freeLength' | 'largestFreeBytes'>;

/** One replay. Its engine may play only calls that have been answered. */
export interface Connection {
  readonly engine: Engine;
  /** Measured: the time inside the allocator's functions, and its longest call. */
  readonly seconds: number;
  readonly slowestSeconds: number;
  /** What the system refused the allocator in the call just played, or 0. */
  readonly refusedBytes: number;
  /** The end of its segment or array that no block has reached, and that the heap does not count. */
  readonly spareBytes: number;
  /** With a schedule, `answer` only keeps the calls, and `takeEnd` plays them. */
  readonly isInterleaved: boolean;
  /** Yields, again and again, the index up to which the calls have been answered. */
  answer(batch: CallBatch, from: number, to: number): AsyncIterable<number>;
  /** Asks for the last look at the live blocks, which `takeEnd` then reads. */
  answerEnd(): Promise<void>;
  /** `answer` and `answerEnd` in one blocking call, for a whole trace with no reset. */
  answerAtOnce(batch: CallBatch): void;
  /** These two throw what the process found wrong: with the call just played, and at the end. */
  takeVerdict(): void;
  takeEnd(): void;
  /** An estimate, which includes the spare bytes. */
  freeSpace(): FreeSpace;
  facts(): NativeFacts;
  close(): void;
}

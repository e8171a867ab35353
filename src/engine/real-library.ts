// An installed allocator such as jemalloc, as the rest of heapsim sees it. It gets the whole trace in
// a process of its own, and the engine then replays its addresses and its resident memory.

import type { CallBatch } from '../trace/batch.ts';
import type { Engine, EngineOptions } from './engine.ts';

/** How the library ran. These are keys of the JSON output. */
export interface LibraryFacts {
  name: string;
  /** Null where the library does not tell. */
  version: string | null;
  file: string | null;
  /** What its addresses and its resident memory are. */
  memory: 'measured';
  /** The cores that it saw. */
  cores: number;
  /** Whether it saw time pass. If not, what it gives back later is not shown. */
  hasTimes: boolean;
  /** Whether it had a background thread, for which the replay waited in real time. */
  hasBackgroundThread: boolean;
  /** Whether another run gives the same addresses and figures. */
  isRepeatable: boolean;
  /** The options that it follows: from the recording, heapsim's environment and the spec. */
  options: Record<string, string>;
  /** Those of the recording or the environment that it does not follow, each with the reason. */
  ignored: Record<string, string>;
  /** The variables that give the recorded program this library, with this spec's options. */
  environment: Record<string, string>;
}

export interface LibraryOptions extends EngineOptions {
  traceName: string;
  /** Whether payloads are written and verified. */
  checks: boolean;
  /** Beside the peak and the end, resident pages are listed for so many frames and marks. */
  pictured?: { mostFrames: number; mostMarks: number };
}

export interface RealLibrary {
  start(options: LibraryOptions): LibraryReplay;
  /** Told before a replay that may wait for up to so many seconds. */
  onWait?: (seconds: number) => void;
}

export interface LibraryRun {
  facts: LibraryFacts;
  /** The values in force of the options that were given, and of those that `tune` may change. */
  parameters: Record<string, string | number>;
  pageSize: number;
  pageFaults: number;
}

export interface LibraryReplay {
  readonly engine: Engine;
  /** Only keeps the calls. */
  add(batch: CallBatch): void;
  /** Makes all of the calls on the library, and plays them on the engine. */
  run(): Promise<LibraryRun>;
  close(): void;
}

/** Frames of a replay are taken after every so many calls: a power of two. */
export function callsPerFrame(calls: number, mostFrames: number): number {
  let spacing = 1;
  while (calls >= mostFrames * spacing) spacing *= 2;
  return spacing;
}

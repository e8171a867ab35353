// What a policy can say if it models a real allocator. None of this is in the library's interface.

import type { ParameterValue } from './parameters.ts';

/** Parameters and their values. */
export type Changes = Readonly<Record<string, ParameterValue>>;

/** One replay, as the policy needs to know it. */
export interface ModelledRun {
  /** The likes of `arena_max=2` in the spec. */
  settings: readonly string[];
  /** Every parameter, with the value that it had at the end. */
  parameters: Record<string, ParameterValue>;
  threads: number;
  recorded?: {
    glibc: string | null;
    environment: Record<string, string>;
    mallopt: Record<string, number>;
  };
}

/** How the setting of one replay relates to the real allocator. */
export interface RealSetting {
  name: string;
  version: string;
  /** The real allocator's options that the spec sets. */
  tunables: Record<string, number | string>;
  /** The variables that give a real program this setting, with what it was recorded under. */
  environment: Record<string, string>;
  /** The tunables that the program sets itself, which no variable overrides, each with its mallopt name. */
  setByProgram: Partial<Record<string, string>>;
  /** What was asked of the model and is not modelled. */
  warnings: string[];
}

export interface RealAllocatorModel {
  settingOf(run: ModelledRun): RealSetting;
  /** With these, no freed block is kept in a cache, where it would pin memory as a live one does. */
  cachesOff: Changes;
  /** The changes that `tune` should try on these runs, the likeliest first. `held` must not change. */
  moves(runs: readonly ModelledRun[], held: readonly string[], isForTime: boolean): Changes[];
}

// Where an allocator keeps the bytes that are free. These are keys of the JSON output.

export interface ArenaHoldings {
  /** 0 is the main arena, and the others count in the order in which they were made. */
  arena: number;
  /** The living threads that use it. */
  threads: number;
  heapBytes: number;
  topBytes: number;
  binBytes: number;
  /** The binned bytes above the highest live block. Only a cached or fast chunk keeps them there. */
  binBytesAboveLive: number;
  fastbinBytes: number;
  /** Its chunks in the cache of any thread. */
  cacheBytes: number;
}

export interface Holdings {
  arenas: ArenaHoldings[];
  /** As they stand. Both rise when a mapped chunk is freed, unless they have been set. */
  mmapThreshold: number;
  trimThreshold: number;
}

/** Each workload takes only some of these; see `WORKLOADS`. */
export interface WorkloadOptions {
  rounds?: number;
  items?: number;
  top?: number;
  calls?: number;
  seed?: number;
  /** A distribution of request sizes, such as `log:16-4K`. */
  sizes?: string;
  /** A distribution of how many allocations a block lives through, such as `exponential:1000`. */
  lifetime?: string;
  threads?: number;
  /** The share of blocks, from 0 to 1, that a thread other than their own frees. */
  crossFrees?: number;
}

/** The workloads, each with the options that it takes and their defaults. */
export const WORKLOADS = {
  'small-range': { rounds: 100, items: 10_000 },
  'large-range': { rounds: 50, items: 10_000 },
  'equal-size': { rounds: 100, items: 10_000 },
  'collatz-list': { top: 1000 },
  'collatz-ivec': { top: 1000 },
  random: {
    calls: 100_000,
    seed: 1,
    sizes: 'log:16-4K',
    lifetime: 'exponential:1000',
    threads: 1,
    crossFrees: 0,
  },
} as const satisfies Record<string, WorkloadOptions>;

export type WorkloadName = keyof typeof WORKLOADS;

export function isWorkload(name: string): name is WorkloadName {
  return Object.hasOwn(WORKLOADS, name);
}

/** The bundled recordings of one thread, which `check` runs. */
export const BUNDLED_RECORDINGS = ['traces/git.txt.gz', 'traces/cc1.txt.gz'];
/** These show a rule at work, but are too short to say which policy is better. */
export const BUNDLED_TOYS = ['traces/debug-example.txt', 'traces/ten-blocks.txt'];
export const BUNDLED_TRACES = [...BUNDLED_TOYS, ...BUNDLED_RECORDINGS, 'traces/git-grep.txt.gz'];

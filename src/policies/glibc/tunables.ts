// glibc's tunables, and how it reads them from the environment.

import { DEFAULT_VERSION, MODELLED_VERSIONS } from './versions.ts';

export const TUNABLES = {
  arena_max: { default: 32, min: 1, max: 1024, summary: 'most arenas; glibc allows 8 a core' },
  tcache_count: { default: 7, max: 65_535, summary: 'chunks that a thread caches of each size' },
  mxfast: { default: 128, max: 160, summary: 'the largest request that fastbins serve' },
  mmap_threshold: { default: 131_072, summary: 'a chunk this big is mapped if none fits' },
  trim_threshold: { default: 131_072, summary: 'a top this big is given back' },
  top_pad: { default: 131_072, max: 2 ** 40, summary: 'slack added on growth, kept on trimming' },
  tcache_max: { default: 1032, max: 1032, summary: 'the largest request that threads cache' },
  mmap_max: { default: 65_536, summary: 'most chunks with a mapping of their own' },
};

export const PARAMETERS = {
  ...TUNABLES,
  version: {
    default: DEFAULT_VERSION,
    choices: MODELLED_VERSIONS,
    alsoTakes: (text: string): boolean => /^\d{1,3}\.\d{1,3}$/.test(text),
    summary: 'the release to model, if not the one that the trace records',
  },
};

export type TunableName = keyof typeof TUNABLES;

/** The variables that stand for a tunable. GLIBC_TUNABLES wins over them. */
const VARIABLES = {
  MALLOC_ARENA_MAX: 'arena_max',
  MALLOC_ARENA_TEST: 'arena_test',
  MALLOC_MMAP_MAX_: 'mmap_max',
  MALLOC_MMAP_THRESHOLD_: 'mmap_threshold',
  MALLOC_TOP_PAD_: 'top_pad',
  MALLOC_TRIM_THRESHOLD_: 'trim_threshold',
};
export const TUNING_VARIABLES = ['GLIBC_TUNABLES', ...Object.keys(VARIABLES)];
/** Setting any of these stops the thresholds from rising. */
export const FIXING_THRESHOLDS: TunableName[] = [
  'mmap_threshold',
  'trim_threshold',
  'top_pad',
  'mmap_max',
];
const ARENAS_PER_CORE = 8;
/** Without arena_max, glibc counts the cores only once it has more arenas than this. */
export const ARENA_TEST = 8;

export function arenasFor(cores: number, arenaTest = ARENA_TEST): number {
  return Math.max(ARENAS_PER_CORE * cores, arenaTest + 1);
}

/** The tunables of malloc that some environment sets, as glibc reads them. */
export function tunablesIn(environment: Partial<Record<string, string>>): Record<string, number> {
  const texts = Object.entries(VARIABLES).map(([variable, name]) => [name, environment[variable]]);
  const listed = environment.GLIBC_TUNABLES?.matchAll(/(?:^|:)glibc\.malloc\.([a-z_]+)=([^:]*)/g);
  for (const [, name, text] of listed ?? []) texts.push([name, text]);
  return Object.fromEntries(
    texts.flatMap(([name, text]) => (text === undefined ? [] : [[name!, numberIn(text)]])),
  );
}

/** A value for GLIBC_TUNABLES. It keeps what an earlier value sets outside malloc. */
export function tunablesText(tunables: Record<string, number>, earlier = ''): string {
  const others = earlier.split(':').filter((one) => one && !one.startsWith('glibc.malloc.'));
  const own = Object.entries(tunables).map(
    ([name, value]) => `glibc.malloc.${name}=${value < 2 ** 53 ? value : '0xffffffffffffffff'}`,
  );
  return [...others, ...own].join(':');
}

/** The constant of malloc.h that would set a tunable through mallopt. Some tunables have none. */
export function malloptName(tunable: string): string {
  return `M_${tunable.toUpperCase()}`;
}

export function isTunable(name: string): name is TunableName {
  return Object.hasOwn(TUNABLES, name);
}

/** As glibc reads it: hex, octal or decimal, up to the first other character. So `4M` is 4. */
function numberIn(text: string): number {
  const [, sign, digits = '0'] = /^[ \t]*([+-]?)(0x[\da-f]+|0[0-7]*|\d+)?/i.exec(text)!;
  const value = /^0\d/.test(digits) ? parseInt(digits, 8) : Number(digits);
  return sign === '-' && value > 0 ? Infinity : value;
}

// glibc's settings: their defaults, the user's parameters, and what a recording says they were.

import type { ParameterValues } from '../parameters.ts';
import type { Setting } from '../policy.ts';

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

export type Tunables = ParameterValues<typeof TUNABLES>;
type Name = keyof Tunables;

/** The variables that stand for a tunable. GLIBC_TUNABLES wins over them. */
const VARIABLES = {
  MALLOC_ARENA_MAX: 'arena_max',
  MALLOC_ARENA_TEST: 'arena_test',
  MALLOC_MMAP_MAX_: 'mmap_max',
  MALLOC_MMAP_THRESHOLD_: 'mmap_threshold',
  MALLOC_TOP_PAD_: 'top_pad',
  MALLOC_TRIM_THRESHOLD_: 'trim_threshold',
};
/** Tunables that move blocks or pages, and that the model lacks. */
const UNMODELLED = ['hugetlb', 'tcache_unsorted_limit'];
const FIXING_THRESHOLDS: Name[] = ['mmap_threshold', 'trim_threshold', 'top_pad', 'mmap_max'];
const ARENAS_PER_CORE = 8;
/** Without arena_max, glibc counts the cores only once it has more arenas than this. */
const ARENA_TEST = 8;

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

/** The tunables in force. One that the user gave stays so, whatever the trace says. */
export class Settings {
  readonly values: Record<Name, number>;
  /** What the trace set that the model cannot follow. */
  readonly unmodelled = new Set<string>();
  arenaTest = ARENA_TEST;
  private readonly given: ReadonlySet<string>;
  private readonly followed = new Set<string>();
  private readonly environment: Record<string, string> = {};
  private cores: number | undefined = undefined;

  constructor(parameters: Tunables, given: ReadonlySet<string>) {
    this.values = { ...parameters };
    this.given = given;
  }

  isSet(name: Name): boolean {
    return this.given.has(name) || this.followed.has(name);
  }

  get thresholdsAdapt(): boolean {
    return !FIXING_THRESHOLDS.some((name) => this.isSet(name));
  }

  follow({ kind, name, value }: Setting): void {
    if (kind === 'mallopt') {
      // glibc takes the int for a size, so -1 is the largest there is.
      const size = value < 0 && name !== 'M_MMAP_MAX' ? Infinity : Math.max(value, 0);
      if (value > 0 || !name.startsWith('M_ARENA')) this.set(name.slice(2).toLowerCase(), size);
    } else if (kind === 'fact') {
      if (name === 'cores') this.cores = Number(value);
    } else {
      this.environment[name] = value;
      for (const tunable of Object.entries(tunablesIn(this.environment))) this.set(...tunable);
    }
    if (this.cores === undefined || this.isSet('arena_max')) return;
    this.values.arena_max = Math.min(arenasFor(this.cores, this.arenaTest), TUNABLES.arena_max.max);
  }

  private set(name: string, value: number): void {
    if (name === 'arena_test' && value > 0) this.arenaTest = value;
    if (UNMODELLED.includes(name) && value > 0) this.unmodelled.add(name);
    if (!isName(name) || this.given.has(name)) return;
    const {
      min = 0,
      max = Number.MAX_SAFE_INTEGER,
    }: { min?: number; max?: number; default: number } = TUNABLES[name];
    // glibc ignores a value past its own limits. The other limits are the model's.
    const isRefused = value < min || (value > max && /^(?:tcache|mxfast)/.test(name));
    if (isRefused) return;
    this.values[name] = Math.min(value, max);
    this.followed.add(name);
  }
}

function isName(name: string): name is Name {
  return Object.hasOwn(TUNABLES, name);
}

/** As glibc reads it: hex, octal or decimal, up to the first other character. So `4M` is 4. */
function numberIn(text: string): number {
  const [, sign, digits = '0'] = /^[ \t]*([+-]?)(0x[\da-f]+|0[0-7]*|\d+)?/i.exec(text)!;
  const value = /^0\d/.test(digits) ? parseInt(digits, 8) : Number(digits);
  return sign === '-' && value > 0 ? Infinity : value;
}

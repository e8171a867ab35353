// glibc's tunables, and how it reads them from the environment.

import { quoted } from '../../base/text.ts';
import { DEFAULT_VERSION, MODELLED_VERSIONS, readsTunablesStrictly } from './versions.ts';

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

type Environment = Partial<Record<string, string>>;

/** The tunables of malloc that an environment sets, as a version of glibc reads them. */
export function tunablesIn(
  environment: Environment,
  version?: string | null,
): Record<string, number> {
  const isStrict = readsTunablesStrictly(version ?? DEFAULT_VERSION);
  return Object.fromEntries(
    assignmentsIn(environment, isStrict).flatMap(({ name, text }) => {
      const { value, isWhole } = numberIn(text);
      return isStrict && !isWhole ? [] : [[name, value]];
    }),
  );
}

/** Says where a version of glibc does not read an environment as it was meant. */
export function typosIn(environment: Environment, version: string): string[] {
  const isStrict = readsTunablesStrictly(version);
  const list = environment.GLIBC_TUNABLES ?? '';
  const typos = assignmentsIn(environment, isStrict).flatMap(({ source, text }) => {
    const { value, isWhole } = numberIn(text);
    const setting = quoted(`${source}=${text}`, 200);
    const fate = isStrict ? `ignores ${setting}` : `reads ${setting} as ${value}`;
    return isWhole ? [] : `glibc ${version} ${fate}, since a value must be a plain number`;
  });
  if (!isStrict || isWellFormed(list)) return typos;
  const rule = 'it must be NAME=VALUE pairs with a colon between them, and none at the end';
  return [`glibc ${version} ignores all of GLIBC_TUNABLES=${quoted(list, 200)}: ${rule}`, ...typos];
}

/** A value for GLIBC_TUNABLES. It keeps what an earlier value sets outside malloc. */
export function tunablesText(tunables: Record<string, number>, earlier = ''): string {
  const others = earlier.split(':').filter((one) => /^(?!glibc\.malloc\.)[^=]+=[^=]*$/.test(one));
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

/** A later one wins. `source` is the name as the user wrote it. */
function assignmentsIn(
  environment: Environment,
  isStrict: boolean,
): { name: string; source: string; text: string }[] {
  const aliases = Object.entries(VARIABLES).flatMap(([source, name]) => {
    const text = environment[source];
    return text === undefined ? [] : { name, source, text };
  });
  const list = environment.GLIBC_TUNABLES ?? '';
  if (isStrict && !isWellFormed(list)) return aliases;
  const listed = list.matchAll(/(?:^|:)(glibc\.malloc\.([a-z_]+))=([^:]*)/g);
  return [...aliases, ...Array.from(listed, ([, source, name, text]) => ({ name, source, text }))];
}

/** A part with no `=` is passed over, unless it is the last. A comma for a colon makes a second `=`. */
function isWellFormed(list: string): boolean {
  const signs = list.split(':').map((part) => part.split('=').length - 1);
  return list === '' || (signs.at(-1) === 1 && signs.every((count) => count <= 1));
}

/** As glibc reads it: hex, octal or decimal, up to the first other character. So `4M` is 4. */
function numberIn(text: string): { value: number; isWhole: boolean } {
  const [read, sign, digits = '0'] = /^[ \t]*([+-]?)(0x[\da-f]*|0[0-7]*|\d+)?/i.exec(text)!;
  const value = /^0\d/.test(digits) ? parseInt(digits, 8) : Number(digits) || 0;
  return { value: sign === '-' && value > 0 ? Infinity : value, isWhole: read === text };
}

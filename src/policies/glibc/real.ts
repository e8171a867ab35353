// The real glibc: how to give it a setting of the model, and which settings are worth trying.

import { namesIn, resolveParameters } from '../parameters.ts';
import type { Changes, ModelledRun, RealSetting } from '../real-allocator.ts';
import {
  FIXING_THRESHOLDS,
  isTunable,
  malloptName,
  PARAMETERS,
  type TunableName,
  TUNABLES,
  tunablesIn,
  tunablesText,
  typosIn,
} from './tunables.ts';
import { behavioursOf } from './versions.ts';

const KiB = 2 ** 10;
const MiB = 2 ** 20;

type Move = Partial<Record<TunableName, number>>;

/** One cached or fast chunk is enough to hold a heap up, so each alone may gain nothing. */
export const CACHES_OFF = { mxfast: 0, tcache_count: 0 };

// The tunables act on each other, so the useful values are listed, not derived from their ranges.
const LEANER: Move[] = [
  { arena_max: 1 },
  { arena_max: 2 },
  CACHES_OFF,
  // The default, but set, which stops it from rising.
  { mmap_threshold: 128 * KiB },
  { tcache_count: 0 },
  { mxfast: 0 },
  { top_pad: 0 },
  { mmap_threshold: 16 * KiB },
  { mmap_threshold: 4 * KiB },
  { arena_max: 4 },
  { mmap_threshold: MiB },
  { tcache_count: 2 },
  { mmap_threshold: 64 * KiB },
  { mmap_threshold: 8 * KiB },
  { mmap_threshold: 32 * KiB },
  { tcache_max: 128 },
  { trim_threshold: 0 },
  { arena_max: 8 },
];

const FASTER: Move[] = [
  // Either alone would leave the other stuck at 128 KiB.
  { mmap_threshold: 32 * MiB, trim_threshold: 256 * MiB },
  { tcache_count: 64 },
  { top_pad: 4 * MiB },
  { trim_threshold: 256 * MiB },
  { mmap_threshold: 32 * MiB },
  { tcache_count: 1024 },
  { top_pad: 64 * MiB },
  { mxfast: 160 },
  { arena_max: 64 },
  { mmap_max: 0 },
];

export function settingOf(run: ModelledRun): RealSetting {
  const { settings, parameters, recorded } = run;
  const given = namesIn(settings).filter(isTunable);
  const tunables = Object.fromEntries(given.map((name) => [name, Number(parameters[name])]));
  const { environment = {}, mallopt = {} } = recorded ?? {};
  const all = { ...tunablesIn(environment, releaseOf(run)), ...tunables };
  const malloptNames = Object.keys(TUNABLES).map((name) => [name, malloptName(name)] as const);
  return {
    name: 'glibc',
    version: String(parameters.version),
    tunables,
    environment:
      Object.keys(all).length > 0
        ? { GLIBC_TUNABLES: tunablesText(all, environment.GLIBC_TUNABLES) }
        : {},
    setByProgram: Object.fromEntries(malloptNames.filter(([, constant]) => constant in mallopt)),
    warnings: warningsOf(run),
  };
}

/** The version that was asked for or recorded, which may be one that is not modelled. */
function releaseOf({ settings, parameters, recorded }: ModelledRun): string {
  const asked = resolveParameters('glibc', PARAMETERS, settings).version;
  const isGiven = namesIn(settings).includes('version');
  return String(isGiven ? asked : (recorded?.glibc ?? parameters.version));
}

function warningsOf(run: ModelledRun): string[] {
  const { settings, parameters, recorded } = run;
  const asked = resolveParameters('glibc', PARAMETERS, settings);
  const given = namesIn(settings);
  const wanted = releaseOf(run);
  const { version } = parameters;
  return [
    ...typosIn(recorded?.environment ?? {}, wanted),
    ...(wanted !== version
      ? [
          `heapsim has no model of glibc ${wanted}, and uses that of ${version}, so figures may be off`,
        ]
      : []),
    ...given
      .filter((name) => isTunable(name) && asked[name] !== parameters[name])
      .map((name) => `glibc ${version} ignores ${name}=${asked[name]}`),
  ];
}

export function moves(
  runs: readonly ModelledRun[],
  held: readonly string[],
  isForTime: boolean,
): Changes[] {
  const hasFastbins = runs.every(
    ({ parameters }) => behavioursOf(String(parameters.version)).hasFastbins,
  );
  const changesSomething = (name: string, value: number): boolean =>
    runs.some(({ parameters, threads }) =>
      name === 'arena_max'
        ? Math.min(value, threads) !== Math.min(Number(parameters[name]), threads)
        : value !== parameters[name] || (isTunable(name) && FIXING_THRESHOLDS.includes(name)),
    );
  const isUseful = ([name, value]: [string, number]): boolean =>
    !held.includes(name) && (hasFastbins || name !== 'mxfast') && changesSomething(name, value);
  return (isForTime ? [...FASTER, ...LEANER] : [...LEANER, ...FASTER])
    .map((move) => Object.entries(move).filter(isUseful))
    .filter((move) => move.length > 0)
    .map((move) => Object.fromEntries(move));
}

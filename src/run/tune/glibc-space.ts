// The moves for glibc. Its tunables act on each other, so the useful values are named, not derived.

import {
  FIXING_THRESHOLDS,
  isTunable,
  type TunableName,
  TUNABLES,
} from '../../policies/glibc/tunables.ts';
import { behavioursOf } from '../../policies/glibc/versions.ts';
import type { Space } from './declared-space.ts';
import { isSetByMallopt } from './environment.ts';
import type { Goal } from './goal.ts';
import { type Changes, type Trial, without } from './trial.ts';

const KiB = 2 ** 10;
const MiB = 2 ** 20;

type Move = Partial<Record<TunableName, number>>;

const LEANER: Move[] = [
  { arena_max: 1 },
  { arena_max: 2 },
  // One cached or fast chunk is enough to hold a heap up, so each alone may gain nothing.
  { mxfast: 0, tcache_count: 0 },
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

export function glibcSpace({ results }: Trial, given: readonly string[], goal: Goal): Space {
  const held = Object.keys(TUNABLES).filter(
    (name) => !given.includes(name) && results.some((result) => isSetByMallopt(name, result)),
  );
  const hasFastbins = results.every(
    ({ parameters }) => behavioursOf(String(parameters.version)).hasFastbins,
  );
  const changesSomething = (name: string, value: number): boolean =>
    results.some(({ parameters, timing: { threads } }) =>
      name === 'arena_max'
        ? Math.min(value, threads.length) !== Math.min(Number(parameters[name]), threads.length)
        : value !== parameters[name] || (isTunable(name) && FIXING_THRESHOLDS.includes(name)),
    );
  const moves = (goal.isTime ? [...FASTER, ...LEANER] : [...LEANER, ...FASTER]).map(
    (move): Changes => {
      const idle = Object.entries(move).flatMap(([name, value]) =>
        changesSomething(name, value) ? [] : name,
      );
      return without(move, [...given, ...held, ...idle, ...(hasFastbins ? [] : ['mxfast'])]);
    },
  );
  return { held, movesFrom: () => moves.filter((move) => Object.keys(move).length > 0) };
}

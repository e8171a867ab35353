// The short traces on which `check` looks for races. Each has a few sizes and a few kinds of call,
// so that its threads meet in the same lists, and each is different, so that rare paths are reached.

import { CALLOC, EXIT, FREE, MALLOC, MEMALIGN, REALLOC } from '../batch.ts';
import type { LooseCall } from '../loose-calls.ts';
import type { Rand } from './rand.ts';

export const MOST_THREADS = 3;

/** What a trace may have besides malloc and free. */
export type Extra = typeof CALLOC | typeof REALLOC | typeof MEMALIGN | typeof EXIT;

/** A range is listed as many times as it should be likely. */
const SIZE_RANGES = [
  [1, 64],
  [1, 64],
  [16, 256],
  [16, 256],
  [256, 2048],
  [1000, 4200],
  [4000, 20_000],
  [20_000, 300_000],
];

/** Allocators change course at a power of two, with or without their header. */
const BELOW_A_POWER = [0, 0, 0, 8, 16, 16, 24, 32];

/** Many a calloc clears a byte at a time, and each byte is a step. */
const LARGEST_CALLOC = 5000;

/** How many blocks are live at most, and how many calls there are. The long ones overflow caches. */
const SHAPES = [
  [2, 16],
  [4, 24],
  [4, 60],
  [6, 24],
  [6, 100],
  [8, 60],
  [8, 120],
  [8, 120],
  [12, 120],
  [16, 100],
  [40, 160],
  [120, 400],
];

export function contention(rand: Rand, allowed: readonly Extra[]): LooseCall[] {
  const threads = 2 + rand.below(MOST_THREADS - 1);
  const [mostLive, length] = rand.pick(SHAPES);
  const nextSize = sizesOf(rand);
  const extras = allowed.filter(() => rand.below(2) === 0);
  const requests = [MALLOC, MALLOC, ...extras.filter((op) => op === CALLOC || op === MEMALIGN)];
  // A thread with short runs of calls can stay switched out through a long run of another.
  const longestRuns = Array.from({ length: threads }, () => rand.pick([1, 1, 4, 10]));
  // Either the heap fills and drains in waves, or it stays about half full.
  const hasWaves = mostLive > 16 || rand.below(4) === 0;
  const freer = rand.pick(['anyone', 'anyone', 'anyone', 'anyone', 'owner', 'consumer']);
  const consumer = longestRuns.lastIndexOf(Math.max(...longestRuns));

  const calls: LooseCall[] = [];
  const live: LooseCall[] = [];
  let [thread, runLeft, isFilling] = [0, 0, true];
  while (calls.length < length) {
    if (runLeft-- === 0) {
      thread = (thread + 1 + rand.below(threads - 1)) % threads;
      runLeft = rand.below(longestRuns[thread]);
    }
    if (live.length === 0 || live.length >= mostLive) isFilling = live.length === 0;
    const isDue = hasWaves ? isFilling === rand.below(8) > 0 : rand.below(mostLive) >= live.length;
    const adds = freer === 'consumer' ? thread !== consumer : isDue;
    const own = freer === 'owner' ? live.filter((call) => call.thread === thread) : live;
    const old = own.length > 0 ? rand.pick(own) : undefined;
    const call = { op: FREE, thread, block: old?.block ?? 0, size: 0, argument: 0 };
    if (extras.includes(EXIT) && rand.below(10) === 0) {
      calls.push({ ...call, op: EXIT, block: 0 });
    } else if (old && extras.includes(REALLOC) && rand.below(3) === 0) {
      calls.push({ ...call, op: REALLOC, size: nextSize() });
    } else if (old && !adds) {
      calls.push(call);
      live.splice(live.indexOf(old), 1);
    } else {
      const op = rand.pick(requests);
      const argument = op === CALLOC ? 1 : op === MEMALIGN ? 64 : 0;
      const size = Math.min(nextSize(), op === CALLOC ? LARGEST_CALLOC : Infinity);
      live.push({ op, thread, block: calls.length + 1, size, argument });
      calls.push(live.at(-1)!);
    }
  }
  return calls;
}

/** Draws from one to three sizes, or from as many ranges. */
function sizesOf(rand: Rand): () => number {
  const within = ([least, most]: number[]): number => least + rand.below(most - least + 1);
  const ranges = Array.from({ length: rand.pick([1, 1, 1, 2, 2, 3]) }, () =>
    rand.pick(SIZE_RANGES),
  );
  if (rand.below(5) === 0) return () => within(rand.pick(ranges));
  const sizes = ranges
    .map(within)
    .map((size) =>
      rand.below(3) === 0
        ? Math.max(1, 2 ** Math.round(Math.log2(size)) - rand.pick(BELOW_A_POWER))
        : Math.ceil(size / 8) * 8,
    );
  return () => rand.pick(sizes);
}

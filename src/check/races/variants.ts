// Simpler traces that may do the same harm as one with a schedule.

import { FREE, MALLOC } from '../../trace/batch.ts';
import {
  isSwitch,
  type LooseCall,
  PAUSE,
  RESUME,
  sensible,
  withoutSwitches,
} from '../../trace/loose-calls.ts';
import type { Rand } from '../../trace/workloads/rand.ts';

/** How many mallocs after a free may be the one that reuses its block. */
const MOST_REUSERS = 3;
const PLAIN_SIZES = [16, 64];

/** Each has fewer pauses or fewer calls. */
export function rewrites(calls: readonly LooseCall[]): LooseCall[][] {
  return calls.flatMap((_, at) => [...startedLate(calls, at), ...withoutReuse(calls, at)]);
}

/** A call that is paused may as well start where it was resumed. */
function startedLate(calls: readonly LooseCall[], at: number): LooseCall[][] {
  const call = calls[at];
  const resume = calls.findIndex(
    (one, index) => index > at && one.op === RESUME && one.thread === call.thread,
  );
  if (isSwitch(call) || calls.at(at + 1)?.op !== PAUSE || resume < 0) return [];
  return [sensible(calls.with(resume, call).toSpliced(at, 2))];
}

/** A free and the malloc that gets its block back cancel out, once the block has one name. */
function withoutReuse(calls: readonly LooseCall[], at: number): LooseCall[][] {
  const free = calls[at];
  if (free.op !== FREE) return [];
  const mallocs = calls.slice(at).filter(({ op }) => op === MALLOC);
  return mallocs
    .slice(0, MOST_REUSERS)
    .map((malloc) =>
      calls
        .filter((call) => call !== free && call !== malloc)
        .map((call) => (call.block === malloc.block ? { ...call, block: free.block } : call)),
    );
}

/** The calls with no schedule, and changed a little: some are moved, resized or left out. */
export function varied(
  scheduled: readonly LooseCall[],
  mayKeepAll: boolean,
  rand: Rand,
): LooseCall[] {
  let calls = scheduled;
  for (let at = calls.length - 1; at >= 0; at--) {
    if (calls.at(at + 1)?.op === PAUSE && rand.below(2) === 0)
      calls = startedLate(calls, at).at(0) ?? calls;
  }
  const sizes = calls.filter(({ op }) => op < FREE).map(({ size }) => size);
  const resizes = rand.below(3) === 0;
  const variant = withoutSwitches(calls).map((call) =>
    resizes && call.op < FREE && rand.below(3) === 0 ? { ...call, size: rand.pick(sizes) } : call,
  );
  const take = (count: number): LooseCall[] => variant.splice(rand.below(variant.length), count);
  for (let moves = rand.below(3); moves > 0; moves--) {
    const moved = take(1);
    variant.splice(rand.below(variant.length + 1), 0, ...moved);
  }
  const longestGap = Math.ceil(variant.length / 6);
  for (let gaps = rand.below(3) + (mayKeepAll ? 0 : 1); gaps > 0 && variant.length > 1; gaps--) {
    take(1 + rand.below(longestGap));
  }
  return sensible(variant);
}

export function withTwoThreads(calls: readonly LooseCall[]): LooseCall[][] {
  const threads = [...new Set(calls.map(({ thread }) => thread))];
  if (threads.length < 3) return [];
  return threads.map((gone, at) =>
    calls.map((call) => (call.thread === gone ? { ...call, thread: threads.at(at - 1)! } : call)),
  );
}

export function withPlainSizes(calls: readonly LooseCall[]): LooseCall[][] {
  return PLAIN_SIZES.map((size) =>
    calls.map((call) => (call.op < FREE ? { ...call, size } : call)),
  );
}

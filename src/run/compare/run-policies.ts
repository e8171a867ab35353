import { freemem } from 'node:os';
import { type CallBatch, highestSlot } from '../../trace/batch.ts';
import { forEachBatch, inLongBatches } from '../../trace/batches.ts';
import { Rereading } from '../../trace/store/rereading.ts';
import type { Trace } from '../../trace/trace.ts';
import type { RunOptions } from '../session.ts';
import type { Outcome } from '../workers/player.ts';
import { usableCores, type WorkerPool } from '../workers/pool.ts';
import { type ComparedPolicy, Players } from './players.ts';

/**
 * Policies take turns of this many calls. With short turns, each policy would push the last one's
 * blocks out of the processor's cache. A trace this long is also worth starting threads for.
 */
export const CALLS_IN_A_TURN = 100_000;

/** The live blocks that all policies together may keep. That many take under 1 GiB. */
const MOST_BLOCKS_AT_ONCE = 1_800_000;
/** What the hungriest policy needs for each live block. */
const BYTES_PER_BLOCK = 400;

/** How many replays to run together, if each has `blocks` live blocks. */
export function replaysAtOnce(blocks: number, cores: number, freeBytes: number): number {
  if (blocks <= MOST_BLOCKS_AT_ONCE) return Math.floor(MOST_BLOCKS_AT_ONCE / blocks);
  // A single replay exceeds MOST_BLOCKS_AT_ONCE, so the machine's free memory sets the limit.
  return replaysThatFit(blocks, cores, freeBytes);
}

/** One for each core, as far as they fit in half of the free memory. */
export function replaysThatFit(blocks: number, cores: number, freeBytes: number): number {
  return Math.max(1, Math.min(cores, Math.floor(freeBytes / 2 / (blocks * BYTES_PER_BLOCK))));
}

/**
 * Replays a trace against several policies. The outcomes are in the order of the policies. The
 * trace is read once, unless it has too many live blocks for all policies to keep at the same time.
 */
export async function runPolicies(
  trace: Trace,
  policies: readonly ComparedPolicy[],
  options: RunOptions,
  pool: WorkerPool,
): Promise<Outcome[]> {
  const rereading = new Rereading(trace);
  const copies = options.repeat !== undefined && options.repeat > 1 ? options.repeat + 1 : 1;
  let calls = 0;
  let blocks = 0;
  const atOnce = (): number => replaysAtOnce(blocks * copies, usableCores(), freemem());
  const fitsAll = (batch: CallBatch): boolean => {
    calls += batch.length;
    // A trace that ends within its first turn is never read again.
    if (policies.length === 1 || calls < CALLS_IN_A_TURN) return true;
    blocks = Math.max(blocks, highestSlot(batch));
    rereading.keep(batch);
    return !rereading.isPossible || policies.length <= atOnce();
  };

  async function replayAll(
    reading: Trace,
    group: readonly ComparedPolicy[],
    fits: (batch: CallBatch) => boolean,
  ): Promise<Outcome[] | undefined> {
    const players = new Players(group, reading, options, pool);
    let isFirst = true;
    let isGivenUp = false;
    try {
      await players.start();
      const parseSeconds = await forEachBatch(
        inLongBatches(reading, CALLS_IN_A_TURN),
        async (batch) => {
          // The rest is still read, to learn how many blocks it has.
          if (!fits(batch) && !isGivenUp) {
            isGivenUp = true;
            rereading.require();
            await players.release(true);
          }
          if (isGivenUp || batch.length === 0) return;
          if (isFirst && batch.length >= CALLS_IN_A_TURN) await players.useAllCores();
          isFirst = false;
          await players.play(batch);
        },
      );
      return isGivenUp ? undefined : await players.finish(parseSeconds);
    } finally {
      await players.release(blocks > CALLS_IN_A_TURN);
    }
  }

  try {
    const outcomes = (await replayAll(trace, policies, fitsAll)) ?? [];
    while (outcomes.length < policies.length) {
      const group = policies.slice(outcomes.length, outcomes.length + atOnce());
      const reading = await rereading.again();
      outcomes.push(
        ...(await replayAll(reading, group, () => true).finally(() => reading.close()))!,
      );
    }
    return outcomes;
  } finally {
    rereading.close();
  }
}

// What the timing model reports. These are keys of the JSON output, so they only ever gain members.

import { sumOf } from '../../base/statistics.ts';
import type { TimingModel } from './model.ts';

const SECOND = 1e9;

/** Modelled seconds by cause, summed over the threads. */
export interface TimeBreakdown {
  base: number;
  search: number;
  insert: number;
  systemCalls: number;
  pageFaults: number;
  copying: number;
  locking: number;
  lockWait: number;
}

/** What one call costs in the model, not counting its waits. */
export interface CallCosts {
  medianNanoseconds: number;
  p99Nanoseconds: number;
  worstNanoseconds: number;
  worstLine: number;
}

export interface ThreadTiming {
  thread: string;
  calls: number;
  /** Bytes that its calls asked for and got. */
  bytes: number;
  crossThreadFrees: number;
  lockWaitSeconds: number;
}

export interface LockTiming {
  lock: string;
  acquisitions: number;
  /** The acquisitions that had to wait. */
  contended: number;
  waitSeconds: number;
}

/** How long the same design would take in C, by the timing model. None of it is measured. */
export interface ModelledTiming {
  modelledSeconds: number;
  lockWaitSeconds: number;
  cores: number;
  breakdownSeconds: TimeBreakdown;
  callCost: CallCosts;
  threads: ThreadTiming[];
  locks: LockTiming[];
}

export function summaryOf(model: TimingModel, threadNames: readonly string[]): ModelledTiming {
  const { costs } = model;
  const threads = threadNames.map((thread, index) => {
    const { calls, bytes, crossThreadFrees, lockWait } = model.accountOf(index);
    return { thread, calls, bytes, crossThreadFrees, lockWaitSeconds: lockWait / SECOND };
  });
  const locks = model.lockNames.map((lock, index) => {
    const { acquisitions, contended, wait } = model.locks[index];
    return { lock, acquisitions, contended, waitSeconds: wait / SECOND };
  });
  const lockWaitSeconds = sumOf(locks, (lock) => lock.waitSeconds);
  const percentile = (share: number): number =>
    Math.min(model.callCosts.percentile(share), model.worstCost);
  return {
    modelledSeconds: Math.max(model.now, ...model.coreFreeAt) / SECOND,
    lockWaitSeconds,
    cores: model.coreFreeAt.length,
    breakdownSeconds: {
      base: (sumOf(threads, (thread) => thread.calls) * costs.call) / SECOND,
      search: model.searchTime / SECOND,
      insert: model.insertTime / SECOND,
      systemCalls: (model.paidSystemCalls * costs.systemCall) / SECOND,
      pageFaults: (model.pagesTouched * model.pageCost) / SECOND,
      copying: (model.bytesMoved * costs.byte) / SECOND,
      locking: (sumOf(locks, (lock) => lock.acquisitions) * costs.lock) / SECOND,
      lockWait: lockWaitSeconds,
    },
    callCost: {
      medianNanoseconds: percentile(0.5),
      p99Nanoseconds: percentile(0.99),
      worstNanoseconds: model.worstCost,
      worstLine: model.worstLine,
    },
    threads,
    locks: locks.filter((lock) => lock.acquisitions > 0),
  };
}

// Both ends of a player that runs in a worker.

import { collectGarbage } from '../../base/system/garbage.ts';
import { type Violation, violationOf } from '../../check/violation.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import type { Outline, Result } from '../results/results.ts';
import type { RunOptions } from '../session.ts';
import { LocalPlayer, type Outcome, type Player } from './player.ts';
import type { Worker } from './worker.ts';

/** Enough to keep the worker busy while this thread is slow, and few enough to spare memory. */
const MOST_BATCHES_WAITING = 3;

type PlayerJobs = {
  start(specs: string[], trace: Pick<TraceFacts, 'name' | 'format'>, options: RunOptions): unknown;
  play(batch: CallBatch, newThreads: string[]): unknown;
  finish(parseSeconds: number, rest: Pick<TraceFacts, 'notes' | 'layout'>): unknown;
  release(isLarge: boolean): unknown;
};

export class RemotePlayer implements Player {
  private readonly waiting: Promise<unknown>[] = [];
  private threadsSent = 0;
  private failure: Error | undefined = undefined;

  constructor(
    private readonly worker: Worker,
    private readonly specs: string[],
    private readonly trace: TraceFacts,
    options: RunOptions,
  ) {
    void this.ask('start', specs, { name: trace.name, format: trace.format }, options);
  }

  async play(batch: CallBatch): Promise<void> {
    if (this.waiting.length >= MOST_BATCHES_WAITING) await this.waiting.shift();
    if (this.violation()) return;
    const newThreads = this.trace.threads.slice(this.threadsSent);
    this.threadsSent += newThreads.length;
    this.waiting.push(this.ask('play', batch, newThreads));
  }

  async finish<R extends Outline = Result>(parseSeconds: number): Promise<Outcome<R>[]> {
    const { notes, layout } = this.trace;
    const outcomes = await this.ask('finish', parseSeconds, { notes, layout });
    const violation = this.violation();
    return violation ? this.specs.map(() => violation) : (outcomes as Outcome<R>[]);
  }

  async release(isLarge: boolean): Promise<void> {
    await this.ask('release', isLarge);
  }

  private ask<Name extends keyof PlayerJobs>(
    job: Name,
    ...args: Parameters<PlayerJobs[Name]>
  ): Promise<unknown> {
    return this.worker
      .ask<PlayerJobs[Name]>(job, ...args)
      .catch((error: Error) => (this.failure ??= error));
  }

  /** Throws any failure that is not the policy's. */
  private violation(): Violation | undefined {
    return this.failure && violationOf(this.failure);
  }
}

/** The worker's end, which serves one player after another. */
export function playerJobs(load: (spec: string) => Promise<LoadedPolicy>): PlayerJobs {
  let player: LocalPlayer | undefined;
  let facts: TraceFacts & { threads: string[] };
  return {
    async start(specs, trace, options) {
      facts = { ...trace, notes: [], threads: [] };
      player = await LocalPlayer.start(await Promise.all(specs.map(load)), facts, options);
    },
    play(batch, newThreads) {
      for (const thread of newThreads) facts.threads.push(thread);
      return player?.play(batch);
    },
    finish(parseSeconds, rest) {
      Object.assign(facts, rest);
      return player?.finish(parseSeconds) ?? [];
    },
    async release(isLarge) {
      await player?.release();
      player = undefined;
      if (isLarge) collectGarbage();
    },
  };
}

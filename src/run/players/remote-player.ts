// Both ends of a player that runs in another thread or process.

import { collectGarbage } from '../../base/garbage.ts';
import { PolicyViolation } from '../../check/fault.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import type { Outline, Result } from '../results.ts';
import type { RunOptions } from '../session.ts';
import { type Finished, LocalPlayer, type Outcome, type Player } from './player.ts';
import { packed, type PackedViolation, unpacked } from './questions.ts';

export type PlayerRequest =
  | { kind: 'start'; specs: string[]; name: string; format: string; options: RunOptions }
  | { kind: 'play'; batch: CallBatch; newThreads: string[] }
  | ({ kind: 'finish'; parseSeconds: number } & Pick<TraceFacts, 'notes' | 'layout'>)
  | { kind: 'release'; isLarge: boolean };

/** Rejects with a PolicyViolation if a policy has brought the other end down. */
export type AskPlayer = (request: PlayerRequest) => Promise<unknown>;

/** Enough to keep the other end busy while this one is slow, and few enough to spare memory. */
const MOST_BATCHES_WAITING = 3;

export class RemotePlayer implements Player {
  private readonly waiting: Promise<unknown>[] = [];
  private threadsSent = 0;
  private failure: Error | undefined = undefined;

  constructor(
    private readonly ask: AskPlayer,
    private readonly specs: string[],
    private readonly trace: TraceFacts,
    options: RunOptions,
  ) {
    void this.send({ kind: 'start', specs, name: trace.name, format: trace.format, options });
  }

  async play(batch: CallBatch): Promise<void> {
    if (this.waiting.length >= MOST_BATCHES_WAITING) await this.waiting.shift();
    if (this.violation()) return;
    const newThreads = this.trace.threads.slice(this.threadsSent);
    this.threadsSent += newThreads.length;
    this.waiting.push(this.send({ kind: 'play', batch, newThreads }));
  }

  /** The results are outlines if the options skip the blame. */
  async finish<R extends Outline = Result>(parseSeconds: number): Promise<Outcome<R>[]> {
    const { notes, layout } = this.trace;
    const outcomes = await this.send({ kind: 'finish', parseSeconds, notes, layout });
    const violation = this.violation();
    if (violation) return this.specs.map(() => violation);
    return (outcomes as (Finished<R> | PackedViolation)[]).map((one) =>
      'result' in one ? one : unpacked(one),
    );
  }

  async release(isLarge: boolean): Promise<void> {
    await this.send({ kind: 'release', isLarge });
  }

  private send(request: PlayerRequest): Promise<unknown> {
    return this.ask(request).catch((error: Error) => (this.failure ??= error));
  }

  /** Throws any failure that is not the policy's. */
  private violation(): PolicyViolation | undefined {
    if (!this.failure || this.failure instanceof PolicyViolation) return this.failure;
    throw this.failure;
  }
}

/** Makes the other end. Hand it each request once it has answered the one before. */
export function servePlayers(load: (spec: string) => Promise<LoadedPolicy>): AskPlayer {
  let player: LocalPlayer | undefined;
  let ending: 'finish' | 'outline';
  let facts: ReturnType<typeof factsOf>;

  return async (request) => {
    if (request.kind === 'start') {
      facts = factsOf(request.name, request.format);
      ending = request.options.skipsBlame ? 'outline' : 'finish';
      const policies = await Promise.all(request.specs.map(load));
      player = await LocalPlayer.start(policies, facts, request.options);
    } else if (request.kind === 'play') {
      for (const thread of request.newThreads) facts.threads.push(thread);
      await player?.play(request.batch);
    } else if (request.kind === 'finish') {
      Object.assign(facts, { notes: request.notes, layout: request.layout });
      const outcomes = (await player?.[ending](request.parseSeconds)) ?? [];
      return outcomes.map((one) => (one instanceof PolicyViolation ? packed(one) : one));
    } else {
      await player?.release();
      player = undefined;
      if (request.isLarge) collectGarbage();
    }
    return undefined;
  };
}

function factsOf(name: string, format: string): TraceFacts & { threads: string[] } {
  return { name, format, notes: [], threads: [] };
}

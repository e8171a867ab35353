import { once } from 'node:events';
import { freemem } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { PolicyViolation } from '../../check/fault.ts';
import type { StoredTrace } from '../../trace/call-store.ts';
import { withTrims } from '../../trace/with-trims.ts';
import { type AskPlayer, RemotePlayer } from '../players/remote-player.ts';
import { usableCores } from '../players/team.ts';
import type { Outline, Result } from '../results.ts';
import { CALLS_IN_A_TURN, replaysThatFit } from '../run-policies.ts';
import type { RunOptions } from '../session.ts';

/** Threads or processes, each of which serves one replay after another. */
export interface Seats {
  at(index: number): AskPlayer;
  /** A policy has broken a rule there, and may have done worse. */
  replace?(index: number): void;
}

export interface Replay {
  spec: string;
  /** Whether to call malloc_trim at each mark and at the end. */
  trims?: boolean;
}

/** The policy cannot run with these parameters, or it broke a rule. */
export type Refusal = InputError | PolicyViolation;

/** Replays specs on the stored traces, one replay on each core, as far as memory allows. */
export class ReplayerPool {
  private readonly stopped: Promise<unknown>;
  private readonly size: number;

  constructor(
    private readonly seats: Seats,
    private readonly traces: readonly StoredTrace[],
    private readonly options: RunOptions,
    private readonly signal: AbortSignal,
  ) {
    this.stopped = once(signal, 'abort');
    const blocks = Math.max(...traces.map(({ mostLiveBlocks }) => mostLiveBlocks));
    this.size = replaysThatFit(blocks, usableCores(), freemem());
  }

  /** Without the blame. A replay that was not done when the signal came gives undefined. */
  outlines(
    replays: readonly Replay[],
    onDone?: (index: number, results: Outline[] | Refusal) => void,
  ): Promise<(Outline[] | Refusal | undefined)[]> {
    return this.runAll<Outline>(replays, { ...this.options, skipsBlame: true }, onDone);
  }

  results(replays: readonly Replay[]): Promise<(Result[] | Refusal | undefined)[]> {
    return this.runAll<Result>(replays, this.options);
  }

  private async runAll<R extends Outline>(
    replays: readonly Replay[],
    options: RunOptions,
    onDone?: (index: number, results: R[] | Refusal) => void,
  ): Promise<(R[] | Refusal | undefined)[]> {
    const { traces, signal } = this;
    const parts = replays.map(() => traces.map((): R | Refusal | undefined => undefined));
    const wholes = replays.map((): R[] | Refusal | undefined => undefined);
    const queue = replays.flatMap((_, index) => traces.map((_trace, at) => [index, at]));
    const work = async (seat: number): Promise<void> => {
      for (let job; !signal.aborted && (job = queue.shift());) {
        const [index, at] = job;
        parts[index][at] = await this.run<R>(seat, replays[index], traces[at], options);
        if (signal.aborted || parts[index].includes(undefined)) continue;
        wholes[index] = parts[index].find((part) => part instanceof Error) ?? (parts[index] as R[]);
        onDone?.(index, wholes[index]);
      }
    };
    const workers = Array.from({ length: Math.min(this.size, queue.length) }, (_, seat) =>
      work(seat),
    );
    await Promise.race([Promise.all(workers), this.stopped]);
    return wholes;
  }

  private async run<R extends Outline>(
    seat: number,
    { spec, trims }: Replay,
    trace: StoredTrace,
    options: RunOptions,
  ): Promise<R | Refusal | undefined> {
    const player = new RemotePlayer(this.seats.at(seat), [spec], trace, options);
    try {
      for (const batch of trims ? withTrims(trace.batches()) : trace.batches()) {
        await player.play(batch);
        if (this.signal.aborted) return undefined;
      }
      const [outcome] = await player.finish<R>(trace.parseSeconds);
      await player.release(trace.mostLiveBlocks > CALLS_IN_A_TURN);
      if (!(outcome instanceof PolicyViolation)) return outcome.result;
      this.seats.replace?.(seat);
      return outcome;
    } catch (error) {
      if (error instanceof InputError) return error;
      throw error;
    }
  }
}

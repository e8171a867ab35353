import { once } from 'node:events';
import { freemem } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { errorOf, type PolicyViolation } from '../../check/violation.ts';
import { withTrims } from '../../trace/batches.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import { CALLS_IN_A_TURN, replaysThatFit } from '../compare/run-policies.ts';
import { isPlugInSpec } from '../load/spec.ts';
import type { Outline } from '../results/results.ts';
import type { RunOptions } from '../session.ts';
import { usableCores, type WorkerPool } from './pool.ts';
import { RemotePlayer } from './remote-player.ts';

export interface Replay {
  spec: string;
  /** Whether to call malloc_trim at each mark and at the end. */
  trims?: boolean;
}

/** A result for each trace; or why the policy could not run; or undefined after the signal. */
export type Replayed<R extends Outline> = R[] | InputError | PolicyViolation | undefined;

/** Replays many settings of one policy on the same traces, on as many cores as memory allows. */
export class StoredTraces {
  private readonly stopped: Promise<unknown>;
  private readonly atOnce: number;

  constructor(
    readonly traces: readonly StoredTrace[],
    private readonly policy: string,
    private readonly pool: WorkerPool,
    private readonly options: RunOptions,
    private readonly signal: AbortSignal,
  ) {
    this.stopped = once(signal, 'abort');
    const blocks = Math.max(...traces.map(({ mostLiveBlocks }) => mostLiveBlocks));
    this.atOnce = replaysThatFit(blocks, usableCores(), freemem());
  }

  /** `R` must be Outline if `skipsBlame`. */
  async replay<R extends Outline>(
    replays: readonly Replay[],
    { skipsBlame }: Pick<RunOptions, 'skipsBlame'>,
    onDone?: (index: number, results: Replayed<R>) => void,
  ): Promise<Replayed<R>[]> {
    const { traces, signal } = this;
    const options = { ...this.options, skipsBlame };
    const parts = replays.map(() => traces.map((): R | Error | undefined => undefined));
    const wholes = replays.map((): Replayed<R> => undefined);
    const queue = replays.flatMap((_, index) => traces.map((_trace, at) => [index, at]));
    const work = async (_: unknown, core: number): Promise<void> => {
      for (let job; !signal.aborted && (job = queue.shift());) {
        const [index, at] = job;
        parts[index][at] = await this.replayOne<R>(core, replays[index], traces[at], options);
        if (signal.aborted || parts[index].includes(undefined)) continue;
        wholes[index] = (parts[index].find((part) => part instanceof Error) ??
          parts[index]) as Replayed<R>;
        onDone?.(index, wholes[index]);
      }
    };
    await Promise.race([Promise.all(Array.from({ length: this.atOnce }, work)), this.stopped]);
    return wholes;
  }

  private async replayOne<R extends Outline>(
    core: number,
    { spec, trims }: Replay,
    trace: StoredTrace,
    options: RunOptions,
  ): Promise<R | Error | undefined> {
    const { pool, policy } = this;
    const worker = isPlugInSpec(policy) ? pool.process([policy], core) : pool.thread(core);
    const player = new RemotePlayer(worker, [spec], trace, options);
    try {
      for (const batch of trims ? withTrims(trace.batches()) : trace.batches()) {
        await player.play(batch);
        if (this.signal.aborted) return undefined;
      }
      const [outcome] = await player.finish<R>(trace.parseSeconds);
      await player.release(trace.mostLiveBlocks > CALLS_IN_A_TURN);
      if ('result' in outcome) return outcome.result;
      // A policy that has broken a rule may have damaged its worker too.
      pool.discard(worker);
      return errorOf(outcome);
    } catch (error) {
      if (error instanceof InputError) return error;
      throw error;
    }
  }
}

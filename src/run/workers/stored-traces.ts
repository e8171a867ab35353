import { once } from 'node:events';
import { freemem } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { errorOf, type PolicyViolation } from '../../check/violation.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import { type Edit, withoutStacks } from '../../trace/store/edits.ts';
import type { ComparedPolicy } from '../compare/players.ts';
import { CALLS_IN_A_TURN, replaysThatFit } from '../compare/run-policies.ts';
import { loadPolicy } from '../load/load-policy.ts';
import { isLibrarySpec, isPlugInSpec } from '../load/spec.ts';
import type { Outline } from '../results/results.ts';
import type { RunOptions } from '../session.ts';
import { type Finished, LocalPlayer, type Outcome, type Player } from './player.ts';
import { usableCores, type WorkerPool } from './pool.ts';
import { RemotePlayer } from './remote-player.ts';

export interface Replay {
  /** The policy, with any further parameters. */
  spec: string;
  edit?: Edit;
}

type Failure = InputError | PolicyViolation;

/** A result for each trace; or why the policy could not run; or undefined after the signal. */
export type Replayed<R extends Outline> = R[] | Failure | undefined;

/** Replays the same traces many times, on as many cores as memory allows. */
export class StoredTraces {
  private readonly stopped: Promise<undefined>;
  private readonly idleCores: number[];
  private readonly waiting: ((core: number) => void)[] = [];

  constructor(
    readonly traces: readonly StoredTrace[],
    private readonly pool: WorkerPool,
    private readonly options: RunOptions,
    private readonly signal: AbortSignal = new AbortController().signal,
  ) {
    this.stopped = once(signal, 'abort').then(() => undefined);
    const blocks = Math.max(...traces.map(({ mostLiveBlocks }) => mostLiveBlocks));
    const atOnce = replaysThatFit(blocks, usableCores(), freemem());
    this.idleCores = Array.from({ length: atOnce }, (_, core) => core);
  }

  /** Replays each setting of a policy on every trace. `R` must be Outline if `skipsBlame`. */
  async replay<R extends Outline>(
    policy: ComparedPolicy,
    replays: readonly Replay[],
    options: RunOptions,
    onDone?: (index: number, results: Replayed<R>) => void,
  ): Promise<Replayed<R>[]> {
    const wholes = replays.map((): Replayed<R> => undefined);
    const work = replays.map(async (replay, index) => {
      const parts = await Promise.all(
        this.traces.map((trace) => this.replayOne<R>(policy, replay, trace, options)),
      );
      if (this.signal.aborted) return;
      const failure = parts.find((part) => part instanceof Error);
      wholes[index] = failure ?? parts.map((part) => (part as Finished<R>).result);
      onDone?.(index, wholes[index]);
    });
    await Promise.race([Promise.all(work), this.stopped]);
    return wholes;
  }

  /** Waits for a core. Undefined after the signal. */
  async replayOne<R extends Outline>(
    policy: ComparedPolicy,
    replay: Replay,
    trace: StoredTrace,
    options: RunOptions,
  ): Promise<Finished<R> | Failure | undefined> {
    const core =
      this.idleCores.shift() ?? (await new Promise<number>((take) => this.waiting.push(take)));
    try {
      if (this.signal.aborted) return undefined;
      const all = { ...this.options, ...options };
      const outcome = await this.replayOn<R>(core, policy, replay, trace, all);
      return outcome && ('result' in outcome ? outcome : errorOf(outcome));
    } catch (error) {
      if (error instanceof InputError) return error;
      throw error;
    } finally {
      const next = this.waiting.shift();
      if (next) next(core);
      else this.idleCores.push(core);
    }
  }

  private async replayOn<R extends Outline>(
    core: number,
    policy: ComparedPolicy,
    { spec, edit }: Replay,
    trace: StoredTrace,
    options: RunOptions,
  ): Promise<Outcome<R> | undefined> {
    const { pool } = this;
    // An allocator in C or a real library has a process of its own already.
    const inC = 'host' in policy && policy.host ? policy : undefined;
    const own = isLibrarySpec(spec) ? await loadPolicy(spec) : inC;
    if (own?.library && 'library' in policy) own.library.onWait = policy.library?.onWait;
    const worker = own
      ? undefined
      : isPlugInSpec(spec)
        ? pool.process([policy.spec], core)
        : pool.thread(core);
    const player: Player = worker
      ? new RemotePlayer(worker, [spec], trace, options)
      : await LocalPlayer.start([own!], trace, options);
    const batches = options.skipsBlame ? withoutStacks(trace.batches()) : trace.batches();
    for (const batch of edit?.(batches) ?? batches) {
      await player.play(batch);
      if (this.signal.aborted) return undefined;
    }
    const [outcome] = await player.finish<R>(trace.parseSeconds);
    await player.release(trace.mostLiveBlocks > CALLS_IN_A_TURN);
    // A policy that has broken a rule may have damaged its worker too.
    if (worker && !('result' in outcome)) pool.discard(worker);
    return outcome;
  }
}

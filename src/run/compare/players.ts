import { collectGarbage } from '../../base/system/garbage.ts';
import type { LoadedPolicy, PolicyFacts } from '../../engine/loaded-policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import type { RunOptions } from '../session.ts';
import { LocalPlayer, type Outcome, type Player } from '../workers/player.ts';
import { usableCores, type WorkerPool } from '../workers/pool.ts';
import { RemotePlayer } from '../workers/remote-player.ts';
import type { Worker } from '../workers/worker.ts';

/** A policy that is loaded here, or a plug-in that is loaded in a process of the pool. */
export type ComparedPolicy = LoadedPolicy | PolicyFacts;

/** Divides the policies among this thread and the workers, for one reading of a trace. */
export class Players {
  /** Remote players come first, so that they are at work while this thread is. */
  private shares: { player: Player; policies: readonly ComparedPolicy[] }[] = [];
  private readonly builtIn: LoadedPolicy[];

  constructor(
    private readonly policies: readonly ComparedPolicy[],
    private readonly trace: TraceFacts,
    private readonly options: RunOptions,
    private readonly pool: WorkerPool,
  ) {
    this.builtIn = policies.filter(isHere).filter(({ isBuiltIn }) => isBuiltIn);
  }

  async start(): Promise<void> {
    for (const policy of this.policies)
      if (!isHere(policy)) this.addRemote(this.pool.process([policy.spec]), [policy]);
    await this.addLocal(this.builtIn);
    await this.addLocal(this.policies.filter(isHere).filter(({ isBuiltIn }) => !isBuiltIn));
  }

  /** Divides the built-in policies among the cores. Call it before the first batch. */
  async useAllCores(): Promise<void> {
    const { builtIn } = this;
    const cores = Math.min(usableCores(), this.policies.length);
    const shareOf = (core: number): LoadedPolicy[] =>
      builtIn.filter((_, at) => at % cores === core);
    this.shares = this.shares.filter(({ policies }) => policies !== builtIn);
    for (let core = 0; core < cores - 1 && core < builtIn.length; core++)
      this.addRemote(this.pool.thread(core), shareOf(core));
    await this.addLocal(shareOf(cores - 1));
  }

  async play(batch: CallBatch): Promise<void> {
    for (const { player } of this.shares) await player.play(batch);
  }

  async finish(parseSeconds: number): Promise<Outcome[]> {
    const finishing = this.shares.map(({ player }) => player.finish(parseSeconds));
    const outcomes = (await Promise.all(finishing)).flat();
    const order = this.shares.flatMap(({ policies }) => policies);
    return this.policies.map((policy) => outcomes[order.indexOf(policy)]);
  }

  async release(isLarge: boolean): Promise<void> {
    const releases = this.shares.splice(0).map(({ player }) => player.release(isLarge));
    if (isLarge) collectGarbage();
    await Promise.all(releases);
  }

  private addRemote(worker: Worker, policies: readonly ComparedPolicy[]): void {
    const specs = policies.map(({ spec }) => spec);
    const player = new RemotePlayer(worker, specs, this.trace, this.options);
    this.shares.unshift({ player, policies });
  }

  private async addLocal(policies: readonly LoadedPolicy[]): Promise<void> {
    const player = await LocalPlayer.start(policies, this.trace, this.options);
    this.shares.push({ player, policies });
  }
}

function isHere(policy: ComparedPolicy): policy is LoadedPolicy {
  return 'create' in policy;
}

import { availableParallelism } from 'node:os';
import { collectGarbage } from '../../base/garbage.ts';
import type { LoadedPolicy, PolicyFacts } from '../../engine/loaded-policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import type { RunOptions } from '../session.ts';
import { LocalPlayer, type Outcome, type Player } from './player.ts';
import { type AskPlayer, RemotePlayer } from './remote-player.ts';
import type { PlayerThreads } from './threads.ts';

/** A plug-in that is loaded in a process of its own. */
export interface RemotePolicy extends PolicyFacts {
  ask: AskPlayer;
}

export type Entrant = LoadedPolicy | RemotePolicy;

const MOST_THREADS = 8;

export function usableCores(): number {
  return Math.min(availableParallelism(), MOST_THREADS);
}

/** The players of one reading of a trace. */
export class Team implements Player {
  private readonly players = new Map<Player, readonly Entrant[]>();
  private builtIn: { player: Player; policies: LoadedPolicy[] } | undefined = undefined;

  constructor(
    private readonly entrants: readonly Entrant[],
    private readonly trace: TraceFacts,
    private readonly options: RunOptions,
  ) {}

  async start(): Promise<void> {
    for (const entrant of this.entrants)
      if ('ask' in entrant) this.addRemote(entrant.ask, [entrant]);
    const loaded = this.entrants.filter((entrant) => 'create' in entrant);
    const policies = loaded.filter(({ isPlugIn }) => !isPlugIn);
    this.builtIn = { player: await this.addLocal(policies), policies };
    await this.addLocal(loaded.filter(({ isPlugIn }) => isPlugIn));
  }

  /** Divides the built-in policies among the cores. Call it before the first batch. */
  async spreadOver(threads: PlayerThreads): Promise<void> {
    const { player, policies } = this.builtIn!;
    const shares = Math.min(usableCores(), this.entrants.length);
    const shareOf = (share: number): LoadedPolicy[] =>
      policies.filter((_, at) => at % shares === share);
    this.players.delete(player);
    for (let share = 0; share < shares - 1 && share < policies.length; share++)
      this.addRemote(threads.at(share), shareOf(share));
    await this.addLocal(shareOf(shares - 1));
  }

  async play(batch: CallBatch): Promise<void> {
    for (const player of this.remoteFirst()) await player.play(batch);
  }

  async finish(parseSeconds: number): Promise<Outcome[]> {
    const outcomes = new Map<Entrant, Outcome>();
    await Promise.all(
      this.remoteFirst().map(async (player) => {
        const entrants = this.players.get(player)!;
        (await player.finish(parseSeconds)).forEach((one, at) => outcomes.set(entrants[at], one));
      }),
    );
    return this.entrants.map((entrant) => outcomes.get(entrant)!);
  }

  async release(isLarge: boolean): Promise<void> {
    const releases = this.remoteFirst().map((player) => player.release(isLarge));
    this.players.clear();
    if (isLarge) collectGarbage();
    await Promise.all(releases);
  }

  /** In this order, the others are at work while this thread is. */
  private remoteFirst(): Player[] {
    const isLocal = (player: Player): number => Number(player instanceof LocalPlayer);
    return [...this.players.keys()].toSorted((a, b) => isLocal(a) - isLocal(b));
  }

  private addRemote(ask: AskPlayer, entrants: readonly Entrant[]): void {
    const specs = entrants.map(({ spec }) => spec);
    this.players.set(new RemotePlayer(ask, specs, this.trace, this.options), entrants);
  }

  private async addLocal(policies: readonly LoadedPolicy[]): Promise<Player> {
    const player = await LocalPlayer.start(policies, this.trace, this.options);
    this.players.set(player, policies);
    return player;
  }
}

import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import type { AskPlayer } from '../../run/players/remote-player.ts';
import type { Seats } from '../../run/tune/replayer-pool.ts';
import { PlugInProcess } from './plug-in-process.ts';

/** Processes for one plug-in under many settings. Each starts when it is first needed. */
export class PlugInSeats implements Seats {
  private readonly processes = new Map<number, PlugInProcess>();

  constructor(private readonly spec: string) {}

  /** Call it first. */
  async load(): Promise<PolicyFacts> {
    return (await this.processAt(0).load())[0];
  }

  at(index: number): AskPlayer {
    const plugIn = this.processAt(index);
    return (request) => plugIn.ask('play', request);
  }

  replace(index: number): void {
    this.processes.get(index)?.kill();
    this.processes.delete(index);
  }

  retire(): void {
    for (const index of this.processes.keys()) this.replace(index);
  }

  private processAt(index: number): PlugInProcess {
    const plugIn = this.processes.get(index) ?? new PlugInProcess([this.spec]);
    this.processes.set(index, plugIn);
    return plugIn;
  }
}

import { hex, printable } from '../../base/text.ts';
import type { Engine, EngineOptions } from '../../engine/engine.ts';
import { Fault } from '../../engine/fault.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import { callText } from '../../engine/watcher.ts';
import { type HeapLayout, layoutOf } from '../../watchers/layout.ts';
import { Follower } from './follower.ts';

/** A larger heap is hard to read, so the one of the shrunk trace is drawn in its place. */
const MOST_BLOCKS_DRAWN = 24;

/** Two heaps just after the call that they differ on. */
export interface Parting {
  call: string;
  isOfShrunkTrace: boolean;
  heaps: { name: string; layout: HeapLayout; address: number }[];
}

/** `check --like`: a rule that every block goes where a design would put it. */
export class Requirement {
  parting: Parting | undefined = undefined;
  shift = 0;
  private isSettled = false;

  constructor(
    private readonly policy: LoadedPolicy,
    readonly design: LoadedPolicy,
  ) {}

  impose(engine: Engine, options: EngineOptions): void {
    const follower = new Follower(this.design, this.policy.host?.facts.emulated ?? [], options);
    const { current } = engine;
    const after = (): void => {
      const agrees = follower.agrees(current.batch, current.index, current.address);
      this.shift = follower.shift ?? this.shift;
      if (agrees) return;
      this.notePart(engine, follower.engine);
      const theirs = follower.engine.current.address;
      const wanted = theirs === 0 ? 'fails' : `returns ${hex(theirs)}`;
      const shifted = follower.shift
        ? ` (so far, its blocks lay ${follower.shift} bytes from the design's)`
        : '';
      throw new Fault(
        'unlike',
        `it returned ${current.address === 0 ? 'NULL' : hex(current.address)}, where ${printable(this.design.spec)} ${wanted}${shifted}`,
      );
    };
    engine.watchers.push({ after });
  }

  /** Called first for the whole trace, and then for each shorter trace that the shrinker tries. */
  private notePart(own: Engine, theirs: Engine): void {
    if (this.isSettled) return;
    const isOfShrunkTrace = this.parting !== undefined;
    this.isSettled = !isOfShrunkTrace && own.blocks.slots().length <= MOST_BLOCKS_DRAWN;
    const heapOf = (name: string, engine: Engine): Parting['heaps'][number] => ({
      name,
      layout: layoutOf(engine),
      address: engine.current.address,
    });
    const heaps = [heapOf(this.policy.spec, own), heapOf(this.design.spec, theirs)];
    this.parting = { call: callText(own.current), isOfShrunkTrace, heaps };
  }
}

import type { Engine, EngineOptions } from '../../engine/engine.ts';
import type { Watcher } from '../../engine/watcher.ts';
import {
  appendCalls,
  type CallBatch,
  emptyBatch,
  MARK,
  MEMALIGN,
  REALLOC,
} from '../../trace/batch.ts';

/** The search for a matching design compares only this many calls of each trace. */
const MOST_CALLS = 200_000;

/** The order in which designs are tried on traces: the most revealing come first. */
export function plainFirst<T extends { batch: CallBatch }>(traces: readonly T[]): T[] {
  const plain = traces.filter(({ batch }) => isPlain(batch));
  return [...plain, ...traces.filter((trace) => !plain.includes(trace))];
}

/** Whether a trace has none of the calls on which allocators of one design often differ. */
function isPlain({ length, op, thread }: CallBatch): boolean {
  return op
    .subarray(0, length)
    .every((one, at) => one !== REALLOC && one !== MEMALIGN && thread[at] === 0);
}

/** The first calls of a replay and what they returned, to compare designs with. */
export class Placements implements Watcher {
  readonly batch = emptyBatch();
  readonly addresses: number[] = [];
  isWhole = true;

  constructor(
    readonly trace: string,
    private readonly engine: Engine,
    readonly options: EngineOptions,
  ) {
    engine.watchers.push(this);
  }

  after(): void {
    const { batch } = this;
    const { current } = this.engine;
    if (current.op === MARK) return;
    if (batch.length === MOST_CALLS) return void (this.isWhole = false);
    appendCalls(batch, current.batch, current.index, current.index + 1);
    if (batch.id[batch.length - 1] < 0)
      batch.id[batch.length - 1] = -batch.words.push(current.name);
    this.addresses.push(current.address);
  }
}

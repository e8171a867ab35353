import { ceilLog2 } from '../base/sizes.ts';
import type { Engine } from '../engine/engine.ts';
import { allocates, type Call, type Watcher } from '../engine/watcher.ts';
import { FREE, RESET } from '../trace/batch.ts';

const BUCKETS = 54;

export type Histograms = Pick<BlockHistograms, 'sizes' | 'lifetimes' | 'neverFreed'>;

/** Counts a trace's requests by size, and its blocks by lifetime. Bucket n holds up to 2^n. */
export class BlockHistograms implements Watcher {
  readonly sizes = new Float64Array(BUCKETS);
  /** In calls, from a block's first allocation to its free. */
  readonly lifetimes = new Float64Array(BUCKETS);
  neverFreed = 0;
  /** By slot; 0 for an empty one. It follows the trace, so a policy's failures change nothing. */
  private bornAt: number[] = [];

  constructor(private readonly engine: Engine) {
    engine.watchers.push(this);
  }

  after(call: Call): void {
    const { op, slot } = call;
    if (op === RESET) {
      this.bornAt = [];
    } else if (allocates(call)) {
      this.sizes[ceilLog2(call.size)]++;
      if (this.bornAt[slot]) return;
      this.bornAt[slot] = this.engine.ops;
      this.neverFreed++;
    } else if (op === FREE && this.bornAt[slot]) {
      this.lifetimes[ceilLog2(this.engine.ops - this.bornAt[slot])]++;
      this.bornAt[slot] = 0;
      this.neverFreed--;
    }
  }
}

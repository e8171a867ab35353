import type { Snapshot } from '../engine/accounts/snapshot.ts';
import type { Engine } from '../engine/engine.ts';
import type { Watcher } from '../engine/watcher.ts';

/** Keeps the heap's figures from when RSS is highest, which may be long after live bytes are. */
export class PeakRss implements Watcher {
  snapshot: Snapshot;

  constructor(private readonly engine: Engine) {
    this.snapshot = engine.snapshot();
    engine.watchers.push(this);
  }

  after(): void {
    const { engine } = this;
    if (engine.heap.resident.peakBytes > this.snapshot.peakResidentBytes)
      this.snapshot = engine.snapshot();
  }

  /** A real library is measured once more after its last call. */
  finish(): void {
    this.after();
  }
}

import type { Snapshot } from '../engine/accounts/snapshot.ts';
import type { Engine } from '../engine/engine.ts';
import type { Watcher } from '../engine/watcher.ts';

/** RSS may creep up by this factor after a burst has been freed, and the burst still be its cause. */
const CREEP = 1.02;

/** Keeps the heap's figures from when RSS is highest, which may be long after live bytes are. */
export class PeakRss implements Watcher {
  snapshot: Snapshot;
  private highestBytes = 0;

  constructor(private readonly engine: Engine) {
    this.snapshot = engine.snapshot();
    engine.watchers.push(this);
  }

  after(): void {
    const { engine, snapshot } = this;
    const { peakBytes } = engine.heap.resident;
    if (peakBytes <= this.highestBytes) return;
    this.highestBytes = peakBytes;
    if (engine.liveBytes >= snapshot.liveBytes || peakBytes > CREEP * snapshot.peakResidentBytes)
      this.snapshot = engine.snapshot();
  }

  /** A real library is measured once more after its last call. */
  finish(): void {
    this.after();
  }
}

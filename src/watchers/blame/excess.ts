import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import type { Engine } from '../../engine/engine.ts';
import type { Excess } from './blame.ts';

/** A growing heap is looked at only each time that it has grown by this much. */
const GROWTH_BETWEEN_LOOKS = 1.01;
/** A later moment wins if its excess is this share of the greatest: what lasts matters more. */
const NEARLY = 0.9;

/** Finds the moment at which the most resident bytes are not live. */
export class ExcessFinder {
  private found: Excess | undefined = undefined;
  private mostBytes = 0;
  private heapBytesAtLook = 0;

  constructor(private readonly engine: Engine) {
    engine.onLargestHeap = () => {
      if (engine.heap.bytes < this.heapBytesAtLook * GROWTH_BETWEEN_LOOKS) return;
      this.heapBytesAtLook = engine.heap.bytes;
      this.look('growth', engine.largestHeap!);
    };
  }

  /** `now` is a snapshot of the present. Returns the moment that wins so far. */
  look(moment: Excess['moment'], now: Snapshot): Excess {
    const { line, heapBytes, residentBytes, liveBytes, metadataBytes, paddingBytes, freeBytes } =
      now;
    const bytes = Math.max(residentBytes - liveBytes, 0);
    if (this.found && bytes < NEARLY * this.mostBytes) return this.found;
    this.mostBytes = Math.max(this.mostBytes, bytes);
    const figures = { heapBytes, residentBytes, liveBytes, metadataBytes, paddingBytes, freeBytes };
    const glibc = this.engine.allocator.own.holdings?.();
    return (this.found = { moment, line, ...figures, ...(glibc && { glibc }) });
  }
}

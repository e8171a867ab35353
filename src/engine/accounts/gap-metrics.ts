import type { HeapObserver, PagedHeap } from '../../heap/paged-heap.ts';
import { RangeSet } from '../../indexes/range-set.ts';
import type { AllocatorMetrics } from '../../policies/policy.ts';
import { FREE, RESET } from '../../trace/batch.ts';
import type { Call } from '../watcher.ts';

/** Metrics for a policy that has none: whatever is mapped and is no part of a live block is free. */
export class GapMetrics implements HeapObserver {
  private readonly gaps = new RangeSet();
  private readonly mapped = new RangeSet();
  /** What each live block could hold, by slot. */
  private readonly usable: number[] = [];
  private payloadBytes = 0;
  private blocks = 0;

  constructor(
    heap: PagedHeap,
    private readonly header: number,
  ) {
    for (const { address, size } of heap.extents()) this.changed(address, address + size, true);
    heap.observers.push(this);
  }

  changed(start: number, end: number, isMapped: boolean): void {
    for (const ranges of [this.gaps, this.mapped]) {
      if (isMapped) ranges.add(start, end);
      else ranges.remove(start, end);
    }
  }

  /** `usable` is what the block that the call returned can hold. */
  record({ op, slot, oldAddress, address }: Call, usable: number): void {
    if (op === RESET) this.payloadBytes = this.blocks = 0;
    if (oldAddress !== 0 && (op === FREE || address !== 0)) {
      const parts = this.mapped.extents(oldAddress - this.header, oldAddress + this.usable[slot]);
      for (const part of parts) this.gaps.add(part.address, part.address + part.size);
      this.payloadBytes -= this.usable[slot];
      this.blocks--;
    }
    if (address !== 0) {
      this.gaps.remove(address - this.header, address + usable);
      this.usable[slot] = usable;
      this.payloadBytes += usable;
      this.blocks++;
    }
  }

  metrics(): AllocatorMetrics {
    return {
      payloadBytes: this.payloadBytes,
      metadataBytes: this.blocks * this.header,
      freeBytes: this.gaps.bytes,
      freeLength: this.gaps.count,
      largestFreeBytes: this.gaps.largest,
    };
  }
}

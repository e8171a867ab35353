import type { Extent } from '../indexes/range-set.ts';
import { PagedHeap } from './paged-heap.ts';

/**
 * The memory of a real library, as it was last measured. Such a library reserves far more addresses
 * than it uses, so its heap is taken to be its resident pages.
 */
export class MeasuredHeap extends PagedHeap {
  override readonly isMeasured = true;
  private pages: Extent[] = [];

  /** `highestBytes` is the most since the last measurement. */
  setBytes(bytes: number, highestBytes: number): void {
    this.bytes = this.resident.bytes = bytes;
    this.peakBytes = this.resident.peakBytes = Math.max(this.peakBytes, bytes, highestBytes);
  }

  /** From the lowest address up. No two touch. */
  setPages(pages: Extent[]): void {
    for (const { address, size } of this.pages)
      for (const observer of this.observers) observer.changed?.(address, address + size, false);
    for (const { address, size } of (this.pages = pages))
      for (const observer of this.observers) observer.changed?.(address, address + size, true);
  }

  override extents(): Extent[] {
    return this.pages;
  }

  /** The library is only told to free every block. */
  override reset(): void {}
}

import { BlockIndex } from './block-index.ts';

/** A run of bytes in the simulated address space. */
export interface Extent {
  address: number;
  size: number;
}

/** A set of addresses, kept as ranges that neither overlap nor touch. Ends are exclusive. */
export class RangeSet {
  bytes = 0;
  private readonly index = new BlockIndex({ hasValues: false });

  get count(): number {
    return this.index.count;
  }

  get largest(): number {
    return this.index.largest;
  }

  add(start: number, end: number): void {
    if (start >= end) return;
    const { index } = this;
    for (index.seek(start); index.nextKey <= end; index.seek(start)) {
      index.next();
      end = Math.max(end, index.key + index.size);
      this.bytes -= index.size;
      index.remove();
    }
    const reach = index.key + index.size;
    if (reach < start) index.insertAfter(start, end - start);
    else if (reach < end) index.update(index.key, end - index.key);
    this.bytes += Math.max(0, end - Math.max(start, reach));
  }

  /** Returns how many of the bytes were in the set. */
  remove(start: number, end: number): number {
    const { index } = this;
    let removed = 0;
    while (start < end) {
      index.seek(start);
      if (index.key + index.size <= start) {
        start = index.nextKey;
        continue;
      }
      const { key } = index;
      const reach = key + index.size;
      if (key < start) {
        index.update(key, start - key);
        if (reach > end) index.insertAfter(end, reach - end);
      } else if (reach > end) index.update(end, reach - end);
      else index.remove();
      removed += Math.min(reach, end) - start;
      start = reach;
    }
    this.bytes -= removed;
    return removed;
  }

  covers(start: number, end: number): boolean {
    this.index.seek(start);
    return this.index.key + this.index.size >= end;
  }

  overlaps(start: number, end: number): boolean {
    this.index.seek(start);
    return this.index.key + this.index.size > start || this.index.nextKey < end;
  }

  /** The gap between ranges that holds an address, which must not be in the set. */
  gapAround(address: number): Extent {
    const { index } = this;
    index.seek(address);
    const start = Math.max(index.key + index.size, 0);
    return { address: start, size: index.nextKey - start };
  }

  /** The range that holds an address. */
  around(address: number): Extent | undefined {
    const { index } = this;
    index.seek(address);
    return index.key + index.size > address ? { address: index.key, size: index.size } : undefined;
  }

  /** The lowest range of at least `size` bytes. */
  firstFit(size: number): Extent | undefined {
    const { index } = this;
    return index.firstFit(size) ? { address: index.key, size: index.size } : undefined;
  }

  /** The parts of the set that lie between two addresses, in order. */
  extents(start = 0, end = Infinity): Extent[] {
    const { index } = this;
    const parts: Extent[] = [];
    index.seek(start);
    do {
      const address = Math.max(index.key, start);
      const size = Math.min(index.key + index.size, end) - address;
      if (size > 0) parts.push({ address, size });
    } while (index.nextKey < end && index.next());
    return parts;
  }
}

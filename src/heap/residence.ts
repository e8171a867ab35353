import { alignDown, alignUp } from '../base/sizes.ts';
import { RangeSet } from '../indexes/range-set.ts';

const CACHED_PAGES = 2048;

/**
 * Which mapped pages take real memory: those that a block or one of the allocator's own records has
 * touched since they were mapped or discarded. Ranges that come and go are whole pages.
 */
export class Residence {
  bytes = 0;
  peakBytes = 0;
  private readonly pageSize: number;
  /** Exact, since the page size is a power of two. */
  private readonly pagesPerByte: number;
  /** The pages that no block has used. The timing model charges for the first use of each. */
  private readonly unused = new RangeSet();
  /** The unused pages that hold a record, and so are resident all the same. */
  private readonly recordsOnly = new RangeSet();
  /** Pages known to be used, each at its number's low bits: most blocks need no search. */
  private readonly used = new Float64Array(CACHED_PAGES);

  constructor(pageSize: number) {
    this.pageSize = pageSize;
    this.pagesPerByte = 1 / pageSize;
  }

  map(start: number, end: number): void {
    this.unused.add(start, end);
    const first = start / this.pageSize;
    const pages = Math.min((end - start) / this.pageSize, CACHED_PAGES);
    for (let page = first; page < first + pages; page++) this.used[placeOf(page)] = 0;
  }

  unmap(start: number, end: number): void {
    const absent = this.unused.remove(start, end) - this.recordsOnly.remove(start, end);
    this.bytes -= end - start - absent;
  }

  /** Call it before a mapping moves. What it returns gives the pages their state at the new place. */
  beforeMoving(start: number, end: number): (to: number) => void {
    const unused = this.unused.extents(start, end);
    const recordsOnly = this.recordsOnly.extents(start, end);
    return (to) => {
      let from = start;
      for (const { address, size } of [...unused, { address: end, size: 0 }]) {
        if (address > from) this.use(to + from - start, address - from, 0);
        from = address + size;
      }
      for (const { address, size } of recordsOnly) this.touch(to + address - start, size);
    };
  }

  /** For a block and its header. Returns how many of the payload's pages no block had used. */
  use(address: number, size: number, header: number): number {
    if (this.unused.bytes === 0) return 0;
    const first = Math.floor(address * this.pagesPerByte);
    const last = Math.floor((address + size - 1) * this.pagesPerByte);
    if (address - header < first * this.pageSize) this.touch(address - header, header);
    return first === last && this.used[placeOf(first)] === first ? 0 : this.search(first, last);
  }

  /** For a record. Addresses that are not mapped are passed over. */
  touch(address: number, size: number): void {
    const page = Math.floor(address * this.pagesPerByte);
    const isKnown = this.used[placeOf(page)] === page;
    if (!isKnown || address + size > (page + 1) * this.pageSize) this.addRecord(address, size);
  }

  private addRecord(address: number, size: number): void {
    const { pageSize, recordsOnly, unused } = this;
    const start = alignDown(address, pageSize);
    const end = alignUp(address + size, pageSize);
    if (!unused.overlaps(start, end)) {
      this.used[placeOf(start / pageSize)] = start / pageSize;
      return;
    }
    const before = recordsOnly.bytes;
    if (end - start === pageSize) recordsOnly.add(start, end);
    else {
      for (const part of unused.extents(start, end))
        recordsOnly.add(part.address, part.address + part.size);
    }
    this.grow(recordsOnly.bytes - before);
  }

  private search(first: number, last: number): number {
    const { pageSize, recordsOnly } = this;
    const start = first * pageSize;
    const end = (last + 1) * pageSize;
    this.used[placeOf(first)] = first;
    const fresh = this.unused.remove(start, end);
    if (fresh > 0) this.grow(fresh - (recordsOnly.bytes > 0 ? recordsOnly.remove(start, end) : 0));
    return fresh / pageSize;
  }

  private grow(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > this.peakBytes) this.peakBytes = this.bytes;
  }
}

function placeOf(page: number): number {
  return page & (CACHED_PAGES - 1);
}

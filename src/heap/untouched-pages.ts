import { RangeSet } from '../indexes/range-set.ts';

const CACHED_PAGES = 2048;

/** The mapped pages that no block has used yet. The first use of each is a page fault. */
export class UntouchedPages {
  private readonly pageSize: number;
  private readonly ranges = new RangeSet();
  /** Pages known to be touched, each at its number's low bits: most blocks need no search. */
  private readonly touched = new Float64Array(CACHED_PAGES);

  constructor(pageSize: number) {
    this.pageSize = pageSize;
  }

  /** Both ends are at page boundaries. */
  add(start: number, end: number): void {
    this.ranges.add(start, end);
    const first = start / this.pageSize;
    const pages = Math.min((end - start) / this.pageSize, CACHED_PAGES);
    for (let page = first; page < first + pages; page++) this.touched[placeOf(page)] = 0;
  }

  remove(start: number, end: number): void {
    this.ranges.remove(start, end);
  }

  /** Returns how many of a block's pages were untouched until now. */
  touch(address: number, size: number): number {
    if (this.ranges.bytes === 0) return 0;
    const first = Math.floor(address / this.pageSize);
    const last = Math.floor((address + size - 1) / this.pageSize);
    return first === last && this.touched[placeOf(first)] === first ? 0 : this.search(first, last);
  }

  private search(first: number, last: number): number {
    const { pageSize } = this;
    this.touched[placeOf(first)] = first;
    return this.ranges.remove(first * pageSize, (last + 1) * pageSize) / pageSize;
  }
}

function placeOf(page: number): number {
  return page & (CACHED_PAGES - 1);
}

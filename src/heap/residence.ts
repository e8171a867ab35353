import { sumOf } from '../base/statistics.ts';
import { RangeSet } from '../indexes/range-set.ts';
import { KnownPages } from './known-pages.ts';

/**
 * Which mapped pages take real memory: those that a block or one of the allocator's own records has
 * touched since they were mapped or discarded. Ranges that come and go are whole pages.
 */
export class Residence {
  bytes = 0;
  peakBytes = 0;
  /** Exact, since the page size is a power of two. */
  private readonly pagesPerByte: number;
  /** The pages that no block has used. The timing model charges for the first use of each. */
  private readonly unused = new RangeSet();
  /** The unused pages that hold a record, and so are resident all the same. */
  private readonly recordsOnly = new RangeSet();
  // With these, most blocks and records need no search. The run, of addresses with no unused page,
  // is the quickest, and is enough for a heap that grows at one end.
  private runStart = 0;
  private runEnd = 0;
  private readonly knownUsed = new KnownPages();
  private readonly knownResident = new KnownPages();

  constructor(private readonly pageSize: number) {
    this.pagesPerByte = 1 / pageSize;
  }

  map(start: number, end: number): void {
    if (start === end) return;
    this.unused.add(start, end);
    if (end > this.runStart) this.runEnd = Math.min(this.runEnd, start);
    this.knownUsed.remove(this.pageOf(start), this.pageOf(end) - 1);
    this.knownResident.remove(this.pageOf(start), this.pageOf(end) - 1);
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
    const isInRun = address - header >= this.runStart && address + size <= this.runEnd;
    return isInRun ? 0 : this.addBlock(address, size, header);
  }

  /** For a record. Addresses that are not mapped are passed over. */
  touch(address: number, size: number): void {
    if (address < this.runStart || address + size > this.runEnd) this.addRecord(address, size);
  }

  /** A block has been copied to an address, while `bytesBefore` were still resident. */
  noteCopy(bytesBefore: number, address: number, size: number): void {
    if (bytesBefore <= this.bytes) return;
    const start = this.pageOf(address) * this.pageSize;
    const end = (this.pageOf(address + size - 1) + 1) * this.pageSize;
    const fresh = sumOf(this.unused.extents(start, end), (part) => part.size);
    this.peakBytes = Math.max(this.peakBytes, bytesBefore + fresh);
  }

  private addBlock(address: number, size: number, header: number): number {
    const last = this.pageOf(address + size - 1);
    if (this.knownUsed.has(this.pageOf(address - header), last)) return 0;
    const { pageSize, recordsOnly } = this;
    const first = this.pageOf(address);
    const [start, end] = [first * pageSize, (last + 1) * pageSize];
    if (address - header < start) this.touch(address - header, header);
    this.knownUsed.add(first, last);
    this.knownResident.add(first, last);
    const fresh = this.unused.remove(start, end);
    if (fresh === 0) return 0;
    this.grow(fresh - (recordsOnly.bytes > 0 ? recordsOnly.remove(start, end) : 0));
    const run = this.unused.gapAround(start);
    this.runStart = run.address;
    this.runEnd = run.address + run.size;
    return fresh / pageSize;
  }

  private addRecord(address: number, size: number): void {
    const first = this.pageOf(address);
    const last = this.pageOf(address + size - 1);
    if (this.knownResident.has(first, last)) return;
    const { pageSize, recordsOnly, unused } = this;
    const before = recordsOnly.bytes;
    const [start, end] = [first * pageSize, (last + 1) * pageSize];
    this.knownResident.add(first, last);
    if (!unused.overlaps(start, end)) return;
    if (first === last) recordsOnly.add(start, end);
    else {
      for (const part of unused.extents(start, end))
        recordsOnly.add(part.address, part.address + part.size);
    }
    this.grow(recordsOnly.bytes - before);
  }

  private grow(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > this.peakBytes) this.peakBytes = this.bytes;
  }

  private pageOf(address: number): number {
    return Math.floor(address * this.pagesPerByte);
  }
}

import { InputError } from '../base/errors.ts';
import { alignDown, alignUp, isPowerOfTwo } from '../base/sizes.ts';
import { hex } from '../base/text.ts';
import { type Extent, RangeSet } from '../indexes/range-set.ts';
import { Gaps } from './gaps.ts';
import {
  BREAK_END,
  BREAK_START,
  DEFAULT_PAGE_SIZE,
  type Heap,
  type HeapOptions,
  MAPPINGS_END,
  MOST_FIXED_BYTES,
} from './heap.ts';
import { Reservations } from './reservations.ts';
import { Residence } from './residence.ts';

export interface HeapObserver {
  /** Called just before the heap grows. */
  growing?(bytes: number): void;
  /** Called when the limit has kept the heap from growing. */
  refused?(bytes: number): void;
  /** Called when a range has joined the heap or left it. */
  changed?(start: number, end: number, isMapped: boolean): void;
  /** Called when pages that stay in the heap have lost their contents. */
  discarded?(start: number, end: number): void;
}

/** A policy asked for something that the kernel would refuse or that would corrupt a real heap. */
export class HeapMisuse extends Error {}

/** The simulated address space, with the counters that the reports and the timing model read. */
export class PagedHeap implements Heap {
  readonly pageSize: number;
  readonly limit: number;
  readonly isFixed: boolean;
  readonly isMeasured: boolean = false;
  offersFixedHeap: boolean;
  readonly resident: Residence;
  readonly reservations = new Reservations();
  readonly observers: HeapObserver[] = [];
  brk = BREAK_START;
  bytes = 0;
  peakBytes = 0;
  pagesMapped = 0;
  pagesUnmapped = 0;
  systemCalls = 0;
  /** Bytes that `mremap` moved without copying them. */
  remappedBytes = 0;

  private readonly guard: number;
  private gaps: Gaps;
  private readonly mapped = new RangeSet();

  constructor({
    pageSize = DEFAULT_PAGE_SIZE,
    placement = 'linux',
    heapLimit,
    fixedHeap,
  }: HeapOptions = {}) {
    if (!isPowerOfTwo(pageSize) || pageSize < 64 || pageSize > BREAK_START) {
      throw new InputError(
        `the page size cannot be ${pageSize}\nChoose a power of two from 64 bytes to 256 MiB.`,
      );
    }
    if (fixedHeap !== undefined && !(fixedHeap >= 1 && fixedHeap <= MOST_FIXED_BYTES))
      throw new InputError(`a fixed heap cannot have ${fixedHeap} bytes\nChoose 1 byte to 16 TiB.`);
    this.pageSize = pageSize;
    this.limit = fixedHeap ?? heapLimit ?? Infinity;
    this.isFixed = this.offersFixedHeap = fixedHeap !== undefined;
    this.resident = new Residence(pageSize);
    this.guard = placement === 'isolated' ? pageSize : 0;
    this.gaps = new Gaps(pageSize, this.guard);
  }

  takeFixedHeap(): Extent | undefined {
    if (!this.isFixed) return undefined;
    if (this.bytes > 0) throw new HeapMisuse('takeFixedHeap comes once, before any sbrk or mmap');
    this.offersFixedHeap = false;
    this.moveBreak(BREAK_START + this.limit);
    // Like a device's RAM, it is all there from the start, and costs no page fault.
    this.resident.use(BREAK_START, this.limit, 0);
    return { address: BREAK_START, size: this.limit };
  }

  sbrk(bytes: number): number {
    const old = this.brk;
    if (!Number.isInteger(bytes) || old + bytes < BREAK_START) {
      throw new HeapMisuse(`sbrk(${bytes}): the break moves by whole bytes, never below its start`);
    }
    if (bytes === 0) return old;
    if (bytes > 0 && !this.mayGrow(bytes)) return 0;
    if (old + bytes > BREAK_END) throw exhausted();
    this.systemCalls++;
    this.moveBreak(old + bytes);
    return old;
  }

  mmap(bytes: number, alignment = this.pageSize): number {
    const size = this.wholePages('mmap', bytes);
    if (!this.mayGrow(size)) return 0;
    const address = this.claim(size, alignment);
    this.map(address, size);
    return address;
  }

  /** Maps free pages at an address that an allocator in C chose, and that its host has checked. */
  mmapAt(address: number, size: number): void {
    this.mayGrow(size);
    this.gaps.take(address, size);
    this.systemCalls++;
    this.map(address, size);
  }

  munmap(address: number, bytes: number): void {
    const size = this.checkedRange('munmap', address, bytes);
    if (!this.gaps.isTaken(address, size)) throw notMapped('munmap', address, bytes);
    this.gaps.release(address, size);
    this.reservations.release(address);
    this.systemCalls++;
    for (const part of this.mapped.extents(address, address + size)) {
      this.unmap(part.address, part.size);
    }
  }

  mremap(address: number, oldBytes: number, newBytes: number): number {
    const oldSize = this.mappedRange('mremap', address, oldBytes);
    const extra = this.wholePages('mremap', newBytes) - oldSize;
    if (extra < 0) this.munmap(address + oldSize + extra, -extra);
    if (extra <= 0) return address;
    if (!this.mayGrow(extra)) return 0;
    if (this.gaps.claimAt(address + oldSize, extra)) {
      this.systemCalls++;
      this.map(address + oldSize, extra);
      return address;
    }
    const moved = this.claim(oldSize + extra, this.pageSize);
    const restorePages = this.resident.beforeMoving(address, address + oldSize);
    this.reservations.release(address);
    this.gaps.release(address, oldSize);
    this.unmap(address, oldSize);
    this.map(moved, oldSize + extra);
    // The old pages only changed their address.
    this.pagesMapped -= oldSize / this.pageSize;
    this.pagesUnmapped -= oldSize / this.pageSize;
    restorePages(moved);
    this.remappedBytes += oldSize;
    return moved;
  }

  reserve(bytes: number, alignment = this.pageSize): number {
    const size = this.wholePages('reserve', bytes);
    const address = this.claim(size, alignment);
    this.reservations.add(address, size);
    return address;
  }

  commit(address: number, bytes: number): boolean {
    const size = this.checkedRange('commit', address, bytes);
    if (!this.gaps.isTaken(address, size) || this.mapped.overlaps(address, address + size)) {
      throw new HeapMisuse(`commit(${hex(address)}, ${bytes}): not reserved, or already committed`);
    }
    if (!this.mayGrow(size)) return false;
    this.systemCalls++;
    this.map(address, size);
    return true;
  }

  decommit(address: number, bytes: number): void {
    const end = address + this.mappedRange('decommit', address, bytes);
    if (this.mapped.covers(end, end + 1)) this.reservations.noteHole(end);
    this.unmap(address, end - address);
    this.systemCalls++;
  }

  discard(address: number, bytes: number): void {
    const end = address + this.wholePages('discard', bytes);
    const isOnBreak = address >= BREAK_START && end <= alignUp(this.brk, this.pageSize);
    if (isOnBreak) this.checkStart('discard', address);
    else this.mappedRange('discard', address, bytes);
    this.systemCalls++;
    this.resident.unmap(address, end);
    this.resident.map(address, end);
    for (const observer of this.observers) observer.discarded?.(address, end);
  }

  touch(address: number, bytes: number): void {
    if (!(address >= 0 && bytes >= 0)) {
      throw new HeapMisuse(`touch needs an address and a size, not ${address} and ${bytes}`);
    }
    if (bytes > 0) this.resident.touch(address, bytes);
  }

  carryOn({ address, size }: Extent, from: Extent): void {
    this.reservations.add(address, size, from);
  }

  covers(start: number, end: number): boolean {
    return (start >= BREAK_START && end <= this.brk) || this.mapped.covers(start, end);
  }

  /** The whole heap, from the lowest address up. */
  extents(): Extent[] {
    const size = this.brk - BREAK_START;
    const onBreak = size > 0 ? [{ address: BREAK_START, size }] : [];
    return [
      ...this.mapped.extents(0, BREAK_START),
      ...onBreak,
      ...this.mapped.extents(BREAK_START),
    ];
  }

  /** Gives everything back. The totals go on. */
  reset(): void {
    if (this.brk > BREAK_START) this.moveBreak(BREAK_START);
    for (const { address, size } of this.mapped.extents()) this.unmap(address, size);
    this.gaps = new Gaps(this.pageSize, this.guard);
    this.reservations.clear();
  }

  private claim(size: number, alignment: number): number {
    if (!isPowerOfTwo(alignment)) {
      throw new HeapMisuse(`a mapping's alignment must be a power of two, not ${alignment}`);
    }
    const address = this.gaps.claim(size, Math.max(alignment, this.pageSize));
    if (address === 0) throw exhausted();
    this.systemCalls++;
    return address;
  }

  private mayGrow(bytes: number): boolean {
    const fits = this.bytes + bytes <= this.limit;
    for (const observer of this.observers) {
      if (fits) observer.growing?.(bytes);
      else observer.refused?.(bytes);
    }
    return fits;
  }

  private moveBreak(to: number): void {
    const from = this.brk;
    const oldEnd = alignUp(from, this.pageSize);
    const newEnd = alignUp(to, this.pageSize);
    this.brk = to;
    if (to > from) this.account(from, to, oldEnd, newEnd, true);
    else this.account(to, from, newEnd, oldEnd, false);
  }

  private map(address: number, size: number): void {
    this.mapped.add(address, address + size);
    this.account(address, address + size, address, address + size, true);
  }

  private unmap(address: number, size: number): void {
    this.mapped.remove(address, address + size);
    this.account(address, address + size, address, address + size, false);
  }

  /** Bytes and pages come apart for the break, which may stop in the middle of a page. */
  private account(
    start: number,
    end: number,
    pagesStart: number,
    pagesEnd: number,
    isMapped: boolean,
  ): void {
    const pages = (pagesEnd - pagesStart) / this.pageSize;
    if (isMapped) {
      this.bytes += end - start;
      this.peakBytes = Math.max(this.peakBytes, this.bytes);
      this.pagesMapped += pages;
      this.resident.map(pagesStart, pagesEnd);
    } else {
      this.bytes -= end - start;
      this.pagesUnmapped += pages;
      this.resident.unmap(pagesStart, pagesEnd);
    }
    for (const observer of this.observers) observer.changed?.(start, end, isMapped);
  }

  private wholePages(call: string, bytes: number): number {
    if (!Number.isFinite(bytes) || bytes <= 0) {
      throw new HeapMisuse(`${call} needs a size above 0, not ${bytes}`);
    }
    return alignUp(bytes, this.pageSize);
  }

  private checkStart(call: string, address: number): void {
    if (alignDown(address, this.pageSize) === address) return;
    throw new HeapMisuse(`${call}: the address ${hex(address)} is not the start of a page`);
  }

  private checkedRange(call: string, address: number, bytes: number): number {
    const size = this.wholePages(call, bytes);
    this.checkStart(call, address);
    if (address < 0 || address + size > MAPPINGS_END) throw notMapped(call, address, bytes);
    return size;
  }

  private mappedRange(call: string, address: number, bytes: number): number {
    const size = this.checkedRange(call, address, bytes);
    if (!this.mapped.covers(address, address + size)) throw notMapped(call, address, bytes);
    return size;
  }
}

function notMapped(call: string, address: number, bytes: number): HeapMisuse {
  return new HeapMisuse(`${call}(${hex(address)}, ${bytes}): not all of these pages are mapped`);
}

function exhausted(): InputError {
  return new InputError(
    "the heap has outgrown heapsim's address space (64 TiB for the break, 63 TiB for mappings)\n" +
      'Pass --heap-limit to have such calls fail instead.',
  );
}

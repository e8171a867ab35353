import { alignDown } from '../base/sizes.ts';
import { RangeSet } from '../indexes/range-set.ts';
import { BREAK_END, MAPPINGS_END } from './heap.ts';

/** The addresses that no mapping has, and the choice of where the next one goes. */
export class Gaps {
  /** Held as negated addresses, so that the first fit is the highest gap. */
  private readonly mirrored = new RangeSet();

  constructor(
    private readonly pageSize: number,
    private readonly guard: number,
  ) {
    this.release(0, MAPPINGS_END + guard);
  }

  /** Takes the highest place for a mapping. Returns 0 when the address space is used up. */
  claim(bytes: number, alignment: number): number {
    // A gap of just the right size may be badly aligned; one with slack never is.
    const address =
      this.place(bytes, alignment, 0) || this.place(bytes, alignment, alignment - this.pageSize);
    if (address !== 0) this.take(address, bytes);
    return address;
  }

  /** Takes the addresses just above a mapping, if they are free. */
  claimAt(address: number, bytes: number): boolean {
    if (!this.mirrored.covers(-(address + bytes + this.guard), -address)) return false;
    this.take(address, bytes);
    return true;
  }

  take(address: number, bytes: number): void {
    this.mirrored.remove(-(address + bytes), -address);
  }

  release(address: number, bytes: number): void {
    this.mirrored.add(-(address + bytes), -address);
  }

  isTaken(address: number, bytes: number): boolean {
    return !this.mirrored.overlaps(-(address + bytes), -address);
  }

  private place(bytes: number, alignment: number, slack: number): number {
    const gap = this.mirrored.firstFit(bytes + slack + 2 * this.guard);
    if (!gap) return 0;
    const top = -gap.address;
    const address = alignDown(top - this.guard - bytes, alignment);
    return address >= Math.max(BREAK_END, top - gap.size) + this.guard ? address : 0;
  }
}

import type { Extent } from '../indexes/range-set.ts';

/** Addresses that were set aside for a heap that shrinks only from the top, as the break does. */
export interface Reservation extends Extent {
  /** The pages of an earlier reservation, which cannot shrink until this one has gone. */
  continues?: Extent;
}

/** Every reservation is taken for such a heap, until pages below the top of one are given back. */
export class Reservations {
  private readonly byAddress = new Map<number, Reservation>();
  private sorted: readonly Reservation[] | undefined = [];
  private hasHoles = false;

  add(address: number, size: number, continues?: Extent): void {
    if (this.hasHoles) return;
    this.byAddress.set(address, { address, size, continues });
    this.sorted = undefined;
  }

  /** Told of every range that is unmapped. Losing its start is the end of a reservation. */
  release(address: number): void {
    if (this.byAddress.size > 0 && this.byAddress.delete(address)) this.sorted = undefined;
  }

  /** Told of pages that were given back although the one at `above` is still mapped. */
  noteHole(above: number): void {
    if (!this.all().some(({ address, size }) => above > address && above < address + size)) return;
    this.hasHoles = true;
    this.clear();
  }

  clear(): void {
    this.byAddress.clear();
    this.sorted = [];
  }

  /** From the lowest up. The list stays as it is, whatever happens later. */
  all(): readonly Reservation[] {
    return (this.sorted ??= [...this.byAddress.values()].toSorted((a, b) => a.address - b.address));
  }
}

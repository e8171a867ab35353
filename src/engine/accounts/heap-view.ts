import type { Reservation } from '../../heap/reservations.ts';
import type { Extent } from '../../indexes/range-set.ts';
import type { BlockTable } from './block-table.ts';

/** The heap at one moment, for drawing. */
export interface HeapView {
  /** From the lowest address up. */
  mapped: Extent[];
  /** The reservations that shrink only from the top. */
  reservations: readonly Reservation[];
  blocks: BlockTable;
  /** Bytes before each payload that belong to its block. */
  header: number;
}

/** The addresses that a block takes up, header and padding included. */
export function extentOf({ blocks, header }: HeapView, slot: number): Extent {
  return { address: blocks.address(slot) - header, size: header + blocks.usable(slot) };
}

/** Lays ranges of addresses end to end, so that a drawing wastes no room on the gaps. */
export class AddressLine {
  readonly bytes: number;
  private readonly offsets: number[] = [];

  constructor(private readonly ranges: readonly Extent[]) {
    this.bytes = ranges.reduce((offset, { size }) => (this.offsets.push(offset), offset + size), 0);
  }

  /** The index of the last range that starts at or below an address, or else 0. */
  rangeAt(address: number): number {
    const { ranges } = this;
    let low = 0;
    for (let high = ranges.length; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (ranges[middle].address <= address) low = middle;
      else high = middle;
    }
    return low;
  }

  /** How many bytes of the ranges lie below an address. */
  offsetOf(address: number): number {
    if (this.bytes === 0) return 0;
    const index = this.rangeAt(address);
    const { address: start, size } = this.ranges[index];
    return this.offsets[index] + Math.min(Math.max(address - start, 0), size);
  }
}

/** A line of addresses cut into equal cells, each with the share of it that has been covered. */
export class Coverage {
  readonly shares: Float64Array;

  constructor(
    private readonly line: AddressLine,
    cells: number,
  ) {
    this.shares = new Float64Array(cells);
  }

  cover(address: number, size: number): void {
    const { line, shares } = this;
    const scale = shares.length / line.bytes;
    const from = line.offsetOf(address) * scale;
    const to = line.offsetOf(address + size) * scale;
    for (let cell = Math.floor(from); cell < to && cell < shares.length; cell++) {
      shares[cell] += Math.min(to, cell + 1) - Math.max(from, cell);
    }
  }
}

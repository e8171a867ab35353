import { grown } from '../base/arrays.ts';
import { LIMITS } from '../base/limits.ts';
import { idText } from '../trace/batch.ts';

const ADDRESS = 0;
const SIZE = 1;
const THREAD = 2;
const BORN = 3;
const READY_AT = 4;
const LINE = 5;
const ID = 6;
const USABLE = 7;
const ROW_BITS = 3;
/** Eight doubles: a row is one cache line. */
const ROW = 1 << ROW_BITS;

function cell(slot: number, column: number): number {
  return (slot << ROW_BITS) | column;
}

/** What the engine knows of each block, by slot. A slot whose address is 0 is empty. */
export class BlockTable {
  /** One past the highest slot ever filled. A table that only `append` fills may set it to 0. */
  length = 0;
  /** Stored only so that the compiler keeps the loads. */
  prefetched = 0;
  private cells = new Float64Array(ROW * 16);
  private readonly words: string[] = [];

  /** Makes sure that a slot has a row. */
  include(slot: number): void {
    if (slot < this.length) return;
    this.length = slot + 1;
    if (slot * ROW >= this.cells.length) {
      // Rows that are never used cost nothing, but each copy touches fresh pages: so grow by a lot.
      this.cells = grown(this.cells, Math.min(8 * this.length, LIMITS.liveBlocks + 1) * ROW);
    }
    // A fresh page that is read before it is written faults twice.
    this.cells[cell(slot, ADDRESS)] = this.cells[cell(slot, USABLE)] = 0;
  }

  address(slot: number): number {
    return this.cells[cell(slot, ADDRESS)];
  }

  /**
   * Reads the rows that the next calls will need, and the types of the values kept with them. Here
   * the loads do not depend on one another, so their cache misses overlap; in the replay each would
   * stall its call.
   */
  prefetch(slots: Int32Array, from: number, to: number, kept: readonly unknown[]): void {
    const { cells, length } = this;
    let sum = 0;
    for (let at = from; at < to; at++) {
      const slot = slots[at];
      if (slot >= length) continue;
      sum ^= +(cells[cell(slot, ADDRESS)] < cells[cell(slot, ID)]);
      sum ^= +(typeof kept[slot] === 'object');
    }
    this.prefetched = sum;
  }

  /** The bytes asked for; 0 for an empty slot. */
  size(slot: number): number {
    return this.cells[cell(slot, SIZE)];
  }

  // The next four describe the call that last sized the block.

  thread(slot: number): number {
    return this.cells[cell(slot, THREAD)];
  }

  /** How many calls had been replayed, that one included. */
  born(slot: number): number {
    return this.cells[cell(slot, BORN)];
  }

  /** The modelled time at which it returned. */
  readyAt(slot: number): number {
    return this.cells[cell(slot, READY_AT)];
  }

  line(slot: number): number {
    return this.cells[cell(slot, LINE)];
  }

  id(slot: number): string {
    const id = this.cells[cell(slot, ID)];
    return id < 0 ? this.words[slot] : idText(id);
  }

  /** What the block could hold. Only the tables in a view of the heap have it. */
  usable(slot: number): number {
    return this.cells[cell(slot, USABLE)];
  }

  setUsable(slot: number, bytes: number): void {
    this.cells[cell(slot, USABLE)] = bytes;
  }

  place(slot: number, address: number, size: number, thread: number, readyAt: number): void {
    const { cells } = this;
    cells[cell(slot, ADDRESS)] = address;
    cells[cell(slot, SIZE)] = size;
    cells[cell(slot, THREAD)] = thread;
    cells[cell(slot, READY_AT)] = readyAt;
  }

  label(slot: number, born: number, line: number, id: number, words: readonly string[]): void {
    const { cells } = this;
    cells[cell(slot, BORN)] = born;
    cells[cell(slot, LINE)] = line;
    cells[cell(slot, ID)] = id;
    if (id < 0) this.words[slot] = words[-1 - id];
  }

  empty(slot: number): void {
    this.cells[cell(slot, ADDRESS)] = 0;
    this.cells[cell(slot, SIZE)] = 0;
    this.cells[cell(slot, READY_AT)] = 0;
  }

  clear(): void {
    this.cells.fill(0, 0, this.length * ROW);
    this.length = 0;
  }

  /** Copies another table's block into a new last slot, and returns that. */
  append(from: BlockTable, slot: number): number {
    const copy = this.length;
    this.include(copy);
    for (let column = 0; column < ROW; column++) {
      this.cells[cell(copy, column)] = from.cells[cell(slot, column)];
    }
    if (from.cells[cell(slot, ID)] < 0) this.words[copy] = from.words[slot];
    return copy;
  }

  /** The slots that hold a block. */
  slots(): number[] {
    const filled: number[] = [];
    for (let slot = 0; slot < this.length; slot++) if (this.address(slot) !== 0) filled.push(slot);
    return filled;
  }
}

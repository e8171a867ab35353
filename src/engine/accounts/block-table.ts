import { type Column, grown } from '../../base/arrays.ts';
import { LIMITS } from '../../base/limits.ts';
import { NO_STACK } from '../../trace/annotations.ts';
import { type CallBatch, idAt, idText, ORIGIN_COLUMNS } from '../../trace/batch.ts';

// The cells of a block's row. Those from ORIGIN on are copies of its call's ORIGIN_COLUMNS.
const ADDRESS = 0;
const SIZE = 1;
const USABLE = 2;
const THREAD = 3;
const BORN = 4;
const READY_AT = 5;
const ORIGIN = 6;
const ROW = ORIGIN + ORIGIN_COLUMNS.length;

function cell(slot: number, column: number): number {
  return slot * ROW + column;
}

/** What the engine knows of each block, by slot. A slot whose address is 0 is empty. */
export class BlockTable {
  /** One past the highest slot ever filled. A table that only `append` fills may set it to 0. */
  length = 0;
  /** Nothing reads this. Without it, the compiler would drop the reads of `prefetch` as unused. */
  prefetched = 0;
  private cells = new Float64Array(ROW * 16);
  /** The ids that are words, by slot. */
  private readonly words: string[] = [];
  /** Apart from the rows, which fill a cache line exactly. Most traces have no stacks. */
  private stacks = new Int32Array(0);
  private originColumns: Column[] = [];

  /** Makes sure that a slot has a row. */
  include(slot: number): void {
    if (slot < this.length) return;
    this.length = slot + 1;
    if (slot * ROW < this.cells.length) return;
    // Copying a large table is slow, and rows take no memory until they are used: so grow by a lot.
    this.cells = grown(this.cells, Math.min(8 * this.length, LIMITS.liveBlocks + 1) * ROW);
  }

  /**
   * Reads the rows that the next calls will need, and the values kept with them, to bring them into
   * the processor's cache. Made together, the reads wait for memory at the same time, not one by one.
   * The sum means nothing: it only makes the reads happen.
   */
  prefetch(slots: Int32Array, from: number, to: number, kept: readonly unknown[]): void {
    const { cells, length } = this;
    let sum = 0;
    for (let at = from; at < to; at++) {
      const slot = slots[at];
      if (slot >= length) continue;
      sum ^= +(cells[cell(slot, 0)] < cells[cell(slot, ROW - 1)]);
      sum ^= +(typeof kept[slot] === 'object');
    }
    this.prefetched = sum;
  }

  address(slot: number): number {
    return this.cells[cell(slot, ADDRESS)];
  }

  /** The bytes asked for; 0 for an empty slot. */
  size(slot: number): number {
    return this.cells[cell(slot, SIZE)];
  }

  /** What the block could hold. Only the tables in a view of the heap have it. */
  usable(slot: number): number {
    return this.cells[cell(slot, USABLE)];
  }

  // From here to `stack`, the methods describe the call that last sized the block.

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

  origin(slot: number, name: (typeof ORIGIN_COLUMNS)[number]): number {
    return this.cells[cell(slot, ORIGIN + ORIGIN_COLUMNS.indexOf(name))];
  }

  line(slot: number): number {
    return this.origin(slot, 'line');
  }

  id(slot: number): string {
    const id = this.origin(slot, 'id');
    return id < 0 ? this.words[slot] : idText(id);
  }

  stack(slot: number): number {
    return slot < this.stacks.length ? this.stacks[slot] : NO_STACK;
  }

  setUsable(slot: number, bytes: number): void {
    this.cells[cell(slot, USABLE)] = bytes;
  }

  /** Call it before `place` is given a batch, and again whenever that batch has been refilled. */
  useBatch(batch: CallBatch): void {
    this.originColumns = ORIGIN_COLUMNS.map((name) => batch[name]);
  }

  /** Records the block that a call got. */
  place(batch: CallBatch, at: number, address: number, born: number, readyAt: number): void {
    const { cells, originColumns } = this;
    const slot = batch.slot[at];
    cells[cell(slot, ADDRESS)] = address;
    cells[cell(slot, SIZE)] = batch.size[at];
    cells[cell(slot, THREAD)] = batch.thread[at];
    cells[cell(slot, BORN)] = born;
    cells[cell(slot, READY_AT)] = readyAt;
    for (let column = 0; column < originColumns.length; column++) {
      cells[cell(slot, ORIGIN + column)] = originColumns[column][at];
    }
    if (batch.id[at] < 0) this.words[slot] = idAt(batch, at);
    if (batch.stack[at] !== NO_STACK || slot < this.stacks.length)
      this.setStack(slot, batch.stack[at]);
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
    if (from.words[slot] !== undefined) this.words[copy] = from.words[slot];
    this.setStack(copy, from.stack(slot));
    return copy;
  }

  /** The slots that hold a block. */
  slots(): number[] {
    const filled: number[] = [];
    for (let slot = 0; slot < this.length; slot++) if (this.address(slot) !== 0) filled.push(slot);
    return filled;
  }

  private setStack(slot: number, stack: number): void {
    if (slot >= this.stacks.length) {
      if (stack === NO_STACK) return;
      this.stacks = grown(this.stacks, slot + 1);
    }
    this.stacks[slot] = stack;
  }
}

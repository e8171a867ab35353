import { AddressLine, type HeapView } from '../engine/accounts/heap-view.ts';
import { NO_STACK } from '../trace/annotations.ts';
import { idText } from '../trace/batch.ts';
import type { ClumpSites } from './clump-sites.ts';

// The cells of a clump's row. Those from ADDRESS on describe its largest block.
const START = 0;
const END = 1;
const BLOCKS = 2;
const LIVE_BYTES = 3;
const USED_BYTES = 4;
const ADDRESS = 5;
const SIZE = 6;
const LINE = 7;
const THREAD = 8;
const ID = 9;
const STACK = 10;
const ROW = 11;

/** Neighbouring live blocks. In a small heap, each block is one. */
export interface Clump {
  start: number;
  end: number;
  blocks: number;
  liveBytes: number;
  /** With their headers, padding and footers. */
  usedBytes: number;
  // The rest describe the largest of them.
  address: number;
  size: number;
  line: number;
  thread: number;
  id: string;
  stack: number;
}

/** A heap's clumps, from the lowest up. They are rows of numbers: a replay makes a million. */
export interface Clumps {
  rows: Float64Array;
  /** The ids that are words, by clump. */
  words: string[];
  /** What call sites have in them, as `ClumpSites.take` gives it. */
  sites: Float64Array;
}

export function eachClump({ rows, words }: Clumps, visit: (clump: Clump) => void): void {
  for (let row = 0; row < rows.length; row += ROW) {
    visit({
      start: rows[row + START],
      end: rows[row + END],
      blocks: rows[row + BLOCKS],
      liveBytes: rows[row + LIVE_BYTES],
      usedBytes: rows[row + USED_BYTES],
      address: rows[row + ADDRESS],
      size: rows[row + SIZE],
      line: rows[row + LINE],
      thread: rows[row + THREAD],
      id: rows[row + ID] < 0 ? words[row / ROW] : idText(rows[row + ID]),
      stack: rows[row + STACK],
    });
  }
}

/** The stacks of the largest blocks. */
export function stacksIn(all: readonly Clumps[]): Set<number> {
  const stacks = new Set<number>();
  for (const { rows } of all)
    for (let row = 0; row < rows.length; row += ROW) stacks.add(rows[row + STACK]);
  return stacks;
}

/** Gathers live blocks into clumps: about `most` of them, and one more for each mapped range. */
export class Clumper {
  /** The clumps being gathered, with the slot of each one's largest block. Some stay empty. */
  private readonly rows: Float64Array;
  private readonly largest: Int32Array;

  constructor(
    private readonly most: number,
    mostRanges: number,
    private readonly footer: number,
    private readonly sites: ClumpSites,
  ) {
    this.largest = new Int32Array(most + mostRanges + 1);
    this.rows = new Float64Array(this.largest.length * ROW);
  }

  clumpsOf(view: HeapView): Clumps {
    this.rows.fill(0);
    const slots = this.fewSlots(view);
    if (slots) slots.forEach((slot, clump) => this.add(view, slot, clump));
    else this.addByCell(view);
    return this.gathered(view);
  }

  /** The live slots by address, unless there are too many for a clump each. */
  private fewSlots({ blocks }: HeapView): number[] | undefined {
    const slots: number[] = [];
    for (let slot = 0; slot < blocks.length; slot++)
      if (blocks.address(slot) !== 0 && slots.push(slot) > this.most) return undefined;
    return slots.toSorted((a, b) => blocks.address(a) - blocks.address(b));
  }

  /** A clump for each cell of the heap that a block starts in. None reaches across a gap. */
  private addByCell(view: HeapView): void {
    const { blocks, mapped } = view;
    if (mapped.length === 0) return;
    const line = new AddressLine(mapped);
    const cellsPerByte = this.most / line.bytes;
    const firstCells = mapped.map(({ address }, at) => at + line.offsetOf(address) * cellsPerByte);
    let range = 0;
    for (let slot = 0; slot < blocks.length; slot++) {
      const address = blocks.address(slot);
      if (address === 0) continue;
      const last = mapped[range];
      if (address < last.address || address >= last.address + last.size)
        range = line.rangeAt(address);
      const cell = firstCells[range] + (address - mapped[range].address) * cellsPerByte;
      this.add(view, slot, Math.floor(cell));
    }
  }

  private add({ blocks, header }: HeapView, slot: number, clump: number): void {
    const { rows } = this;
    const row = clump * ROW;
    const size = blocks.size(slot);
    const start = blocks.address(slot) - header;
    const span = header + blocks.usable(slot) + this.footer;
    const isFirst = rows[row + BLOCKS]++ === 0;
    if (isFirst || start < rows[row + START]) rows[row + START] = start;
    if (start + span > rows[row + END]) rows[row + END] = start + span;
    rows[row + LIVE_BYTES] += size;
    rows[row + USED_BYTES] += span;
    const stack = blocks.stack(slot);
    if (stack !== NO_STACK) this.sites.add(clump, stack, start, span);
    if (isFirst || size > rows[row + SIZE]) {
      rows[row + SIZE] = size;
      this.largest[clump] = slot;
    }
  }

  private gathered({ blocks }: HeapView): Clumps {
    const { rows, largest } = this;
    const words: string[] = [];
    let count = 0;
    for (let clump = 0; clump < largest.length; clump++) {
      if (rows[clump * ROW + BLOCKS] === 0) continue;
      const slot = largest[clump];
      const row = count * ROW;
      for (let column = 0; column <= SIZE; column++)
        rows[row + column] = rows[clump * ROW + column];
      rows[row + ADDRESS] = blocks.address(slot);
      rows[row + LINE] = blocks.line(slot);
      rows[row + THREAD] = blocks.thread(slot);
      rows[row + ID] = blocks.origin(slot, 'id');
      if (rows[row + ID] < 0) words[count] = blocks.id(slot);
      rows[row + STACK] = blocks.stack(slot);
      count++;
    }
    return { rows: rows.slice(0, count * ROW), words, sites: this.sites.take() };
  }
}

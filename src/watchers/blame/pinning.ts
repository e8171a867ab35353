import { grown } from '../../base/arrays.ts';
import type { HeapView } from '../../engine/accounts/heap-view.ts';
import { NumberMap } from '../../indexes/number-map.ts';
import type { Blame } from './blame.ts';
import { bytesHeldBelow } from './held-pages.ts';
import { StackSums } from './sites.ts';
import { TopList } from './top-list.ts';

export type Pinning = Omit<Blame['pinning'], 'moment' | 'line'> & {
  byStack: { bytes: StackSums; blocks: StackSums };
};

/**
 * Finds the blocks that keep mostly empty pages mapped. The blocks on such a page share the blame
 * for its unused bytes, and a block is named if its share is more than its own size.
 */
export function findPinning(
  view: HeapView,
  pageSize: number,
  rows: number,
  threadName: (thread: number) => string,
): Pinning {
  const { blocks } = view;
  const pages = new Pages(pageSize);
  for (let slot = 0; slot < blocks.length; slot++) {
    if (blocks.address(slot) !== 0) pages.add(blocks.address(slot), blocks.size(slot) || 1);
  }
  const worst = new TopList<Pinning['worst'][number]>(rows);
  const byStack = { bytes: new StackSums(), blocks: new StackSums() };
  const found = { blocks: 0, pinnedBytes: 0, worst: worst.items, byStack };
  if (!pages.shareOut(view)) return found;

  for (let slot = 0; slot < blocks.length; slot++) {
    const address = blocks.address(slot);
    const size = blocks.size(slot);
    const pinnedBytes = address === 0 ? 0 : Math.round(pages.shareOf(address, size || 1));
    if (pinnedBytes <= size) continue;
    found.blocks++;
    found.pinnedBytes += pinnedBytes;
    byStack.bytes.add(blocks.stack(slot), pinnedBytes);
    byStack.blocks.add(blocks.stack(slot), 1);
    if (!worst.admits(pinnedBytes)) continue;
    const origin = { line: blocks.line(slot), thread: threadName(blocks.thread(slot)) };
    worst.offer(pinnedBytes, { ...origin, id: blocks.id(slot), address, size, pinnedBytes });
  }
  return found;
}

// The columns of the row of a page on which some block starts or ends.
const LIVE_BYTES = 0;
const BLOCKS = 1;
/** 1 if a block reaches into it from the page below. */
const IS_ENTERED = 2;
/** The unused bytes that each of its blocks answers for. */
const SHARE = 3;
const ROW = 4;

/** Rows are made for this many neighbouring pages at once, so that the table of them stays small. */
const RUN = 8;

class Pages {
  /** The first row of each run, by its number. */
  private readonly rows = new NumberMap();
  private readonly runs: number[] = [];
  private cells = new Float64Array(8 * RUN * ROW);

  constructor(private readonly pageSize: number) {}

  add(address: number, size: number): void {
    const { pageSize } = this;
    const first = Math.floor(address / pageSize);
    const last = Math.floor((address + size - 1) / pageSize);
    this.count(first, Math.min(size, (first + 1) * pageSize - address));
    if (last === first) return;
    const row = this.count(last, address + size - last * pageSize);
    this.cells[row + IS_ENTERED] = 1;
  }

  /** Works out the shares. False if all are 0. */
  shareOut(view: HeapView): boolean {
    const { cells, pageSize } = this;
    const rows = new Int32Array(this.runs.length * RUN);
    const addresses = new Float64Array(rows.length);
    let count = 0;
    for (const run of Float64Array.from(this.runs).toSorted()) {
      let row = this.rows.get(run);
      for (let page = run * RUN; page < (run + 1) * RUN; page++, row += ROW) {
        if (cells[row + BLOCKS] === 0) continue;
        rows[count] = row;
        addresses[count++] = page * pageSize;
      }
    }
    const isEntered = (page: number): boolean => cells[rows[page] + IS_ENTERED] === 1;
    let isAnyPinned = false;
    const held = bytesHeldBelow(addresses.subarray(0, count), isEntered, pageSize, view);
    for (let page = 0; page < count; page++) {
      const row = rows[page];
      const unused = held[page] + pageSize - cells[row + LIVE_BYTES];
      if (unused < cells[row + LIVE_BYTES]) continue;
      cells[row + SHARE] = unused / cells[row + BLOCKS];
      isAnyPinned = true;
    }
    return isAnyPinned;
  }

  shareOf(address: number, size: number): number {
    const first = Math.floor(address / this.pageSize);
    const last = Math.floor((address + size - 1) / this.pageSize);
    const share = this.cells[this.rowOf(first) + SHARE];
    return last === first ? share : share + this.cells[this.rowOf(last) + SHARE];
  }

  /** Returns the page's row. */
  private count(page: number, bytes: number): number {
    const row = this.rowOf(page);
    this.cells[row + BLOCKS]++;
    this.cells[row + LIVE_BYTES] += bytes;
    return row;
  }

  private rowOf(page: number): number {
    const run = Math.floor(page / RUN);
    const first = this.rows.get(run);
    return (first < 0 ? this.addRun(run) : first) + (page - run * RUN) * ROW;
  }

  private addRun(run: number): number {
    const first = (this.runs.push(run) - 1) * RUN * ROW;
    this.rows.set(run, first);
    if (first === this.cells.length) this.cells = grown(this.cells);
    return first;
  }
}

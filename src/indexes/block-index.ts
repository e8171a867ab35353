import {
  ABOVE,
  BASE,
  BEFORE,
  CHILD,
  END,
  LARGEST,
  NEXT,
  NONE,
  PARENT,
  VALUES,
} from './block-index/layout.ts';
import { firstAtLeast, largestOf, lastAtMost, NO_KEY, WIDTH } from './block-index/scans.ts';
import { Tree } from './block-index/tree.ts';

/** An index is quicker without what it does not need. Both are true by default. */
export interface IndexOptions {
  hasValues?: boolean;
  /** Whether `largest`, `firstFit` and `nextFit` work. */
  findsFits?: boolean;
}

/**
 * A sorted list of blocks that never has to be walked.
 *
 * Like a linked list it has a head, which stands before every block, and all work happens at a
 * cursor. `rank` says how many blocks a walk from the head would have visited to get there.
 */
export class BlockIndex extends Tree {
  /** Blocks held, not counting the head. */
  count = 0;
  private readonly head: number;
  private readonly findsFits: boolean;
  // The cursor: its leaf, its entry there, and the rank of the leaf's first entry.
  private leaf: number;
  private entry: number;
  private leafRank = 0;

  constructor({ hasValues = true, findsFits = true }: IndexOptions = {}) {
    super(hasValues);
    this.findsFits = findsFits;
    this.head = this.leaf = this.entry = this.root;
    this.cells[this.head] = -Infinity;
    this.setField(this.head, END, this.head + 2);
  }

  /** The cursor's place: 0 at the head, 1 at the first block. */
  get rank(): number {
    return this.leafRank + ((this.entry - this.leaf) >> 1);
  }

  get key(): number {
    return this.cells[this.entry];
  }

  get size(): number {
    return this.cells[this.entry + 1];
  }

  /** A number that the caller keeps with the block; without values, its key. */
  get value(): number {
    return this.cells[!this.hasValues ? this.entry : this.valueCell(this.leaf, this.entry)];
  }

  /** The key of the block after the cursor, or Infinity. */
  get nextKey(): number {
    return this.cells[this.nextEntry()];
  }

  /** The size of the block after the cursor, or 0. */
  get nextSize(): number {
    return this.cells[this.nextEntry() + 1];
  }

  get largest(): number {
    return this.cells[this.root + LARGEST];
  }

  /** Moves to the last block whose key is at most `key`, or else to the head. */
  seek(key: number): void {
    const { cells, ints } = this;
    let { leaf: node, leafRank: rank } = this;
    let level = 0;
    // Programs often come back to the same leaf, and then the search need not start at the root.
    if (!(cells[node] <= key && key < cells[this.field(node, NEXT)])) {
      node = this.root;
      rank = 0;
      level = this.height;
    }
    for (; ; level--) {
      const entry = lastAtMost(cells, node, key);
      if (level === 0) return this.moveTo(node, entry, rank);
      rank += this.blocksBefore(node, entry);
      node = ints[node + entry + CHILD];
    }
  }

  /** As `seek`, in an index whose keys repeat and whose values order them. It leaves `rank` unset. */
  seekPair(key: number, value: number): void {
    const { cells } = this;
    for (let level = this.height, node = this.root; ; level--) {
      let entry = lastAtMost(cells, node, key);
      while (cells[entry] === key && cells[this.valueCell(node, entry)] > value) entry -= 2;
      if (level === 0) return this.moveTo(node, entry, 0);
      node = this.ints[node + entry + CHILD];
    }
  }

  /** Moves to the first block of at least `size`, which is above 0. False if there is none. */
  firstFit(size: number): boolean {
    if (!(this.largest >= size)) return false;
    this.fitWithin(this.root, this.height, 0, size);
    return true;
  }

  /** As `firstFit`, among the blocks after the cursor. */
  nextFit(size: number): boolean {
    const { cells } = this;
    let { leaf: node, entry, leafRank: rank } = this;
    for (let level = 0; ; level++) {
      const end = cells[node + LARGEST] >= size ? this.field(node, END) : NONE;
      for (entry += 2; entry < end && cells[entry + 1] < size;) entry += 2;
      if (entry < end) {
        if (level === 0) this.entry = entry;
        else {
          const child = this.ints[node + entry + CHILD];
          this.fitWithin(child, level - 1, rank + this.blocksBefore(node, entry), size);
        }
        return true;
      }
      if (node === this.root) return false;
      entry = this.field(node, ABOVE);
      node = this.field(node, PARENT);
      rank -= this.blocksBefore(node, entry);
    }
  }

  /** Moves on by one block. False, and no move, at the last. */
  next(): boolean {
    const entry = this.nextEntry();
    if (entry === NONE) return false;
    if (entry === this.entry + 2) this.entry = entry;
    else this.moveTo(entry, entry, this.rank + 1);
    return true;
  }

  /** Changes the block at the cursor. The new key must keep it between its neighbours. */
  update(key: number, size: number, value = 0): void {
    const { cells, leaf, entry } = this;
    const oldSize = cells[entry + 1];
    cells[entry] = key;
    cells[entry + 1] = size;
    if (this.hasValues) cells[this.valueCell(leaf, entry)] = value;
    if (entry === leaf) this.passFirstUp();
    if (this.findsFits && size !== oldSize) this.passSizeUp(oldSize, size);
  }

  /** Adds a block after the cursor, and moves to it. */
  insertAfter(key: number, size: number, value = 0): void {
    if (this.field(this.leaf, END) === this.leaf + 2 * WIDTH) this.splitLeaf();
    const { cells, leaf } = this;
    const entry = (this.entry += 2);
    const end = this.field(leaf, END);
    this.setField(leaf, END, end + 2);
    for (let to = end; to > entry; to -= 2) {
      cells[to] = cells[to - 2];
      cells[to + 1] = cells[to - 1];
    }
    cells[entry] = key;
    cells[entry + 1] = size;
    if (this.hasValues) this.insertValue(end, value);
    this.passCountUp(1);
    if (this.findsFits && size !== 0) this.passSizeUp(0, size);
  }

  /** Removes the block at the cursor, which must then be set again. */
  remove(): void {
    const { cells, leaf, entry } = this;
    const size = cells[entry + 1];
    const last = this.field(leaf, END) - 2;
    this.setField(leaf, END, last);
    for (let to = entry; to < last; to += 2) {
      cells[to] = cells[to + 2];
      cells[to + 1] = cells[to + 3];
    }
    cells[last] = NO_KEY;
    cells[last + 1] = 0;
    if (this.hasValues) this.removeValue(last);
    this.passCountUp(-1);
    if (this.findsFits && size !== 0) this.passSizeUp(size, 0);
    if (entry === leaf) this.passFirstUp();
    if ((last - leaf) >> 1 < WIDTH / 4 && this.height > 0) this.settleLeaf();
  }

  /** Every block in order. It moves the cursor. */
  *entries(): Generator<{ key: number; size: number; value: number }> {
    for (this.moveTo(this.head, this.head, 0); this.next();) {
      yield { key: this.key, size: this.size, value: this.value };
    }
  }

  private moveTo(leaf: number, entry: number, leafRank: number): void {
    this.leaf = leaf;
    this.entry = entry;
    this.leafRank = leafRank;
  }

  private nextEntry(): number {
    const { leaf, entry } = this;
    return entry + 2 < this.field(leaf, END) ? entry + 2 : this.field(leaf, NEXT);
  }

  /** Descends to the first block that fits, from a node that has one. */
  private fitWithin(node: number, level: number, rank: number, size: number): void {
    const { cells, ints } = this;
    for (; ; level--) {
      const entry = firstAtLeast(cells, node, size);
      if (level === 0) return this.moveTo(node, entry, rank);
      rank += this.blocksBefore(node, entry);
      node = ints[node + entry + CHILD];
    }
  }

  private insertValue(end: number, value: number): void {
    const { cells } = this;
    const at = this.valueCell(this.leaf, this.entry);
    for (let to = this.valueCell(this.leaf, end); to > at; to--) cells[to] = cells[to - 1];
    cells[at] = value;
  }

  private removeValue(last: number): void {
    const { cells } = this;
    const end = this.valueCell(this.leaf, last);
    for (let to = this.valueCell(this.leaf, this.entry); to < end; to++) cells[to] = cells[to + 1];
  }

  /** The cursor stays on its block. */
  private splitLeaf(): void {
    const right = this.split(this.leaf);
    const pastLeft = this.entry - this.leaf - WIDTH;
    if (pastLeft >= 0) this.moveTo(right, right + pastLeft, this.leafRank + WIDTH / 2);
  }

  private settleLeaf(): void {
    this.settle(this.leaf);
    this.moveTo(this.head, this.head, 0);
  }

  /** The first entry of the cursor's leaf has changed. */
  private passFirstUp(): void {
    const { cells, leaf } = this;
    for (let node = leaf; node !== this.root;) {
      const entry = this.field(node, ABOVE);
      node = this.field(node, PARENT);
      cells[entry] = cells[leaf];
      if (this.hasValues) cells[this.valueCell(node, entry)] = cells[leaf + VALUES];
      if (entry !== node) return;
    }
  }

  /**
   * In each node above the cursor, the later entries have more blocks before them, or fewer. Where
   * the earlier entries are the fewer, it is those that change, and the node's BASE makes up for it.
   */
  private passCountUp(blocks: number): void {
    this.count += blocks;
    for (let node = this.leaf; node !== this.root;) {
      const above = this.field(node, ABOVE);
      node = this.field(node, PARENT);
      const end = this.field(node, END);
      if (above - node < end - above) {
        this.setField(node, BASE, this.field(node, BASE) + blocks);
        this.addToCounts(node, node, above, -blocks);
      } else this.addToCounts(node, above + 2, end, blocks);
    }
  }

  private addToCounts(node: number, first: number, last: number, blocks: number): void {
    const { ints } = this;
    for (let entry = first; entry <= last; entry += 2) ints[node + entry + BEFORE] += blocks;
  }

  /** The size at the cursor has changed, and so may the largest of each node above it. */
  private passSizeUp(from: number, to: number): void {
    const { cells } = this;
    for (let node = this.leaf; ; node = this.field(node, PARENT)) {
      const largest = cells[node + LARGEST];
      if (to < largest) {
        if (from !== largest) return;
        to = largestOf(cells, node, this.field(node, END), largest);
      }
      cells[node + LARGEST] = to;
      if (to === largest || node === this.root) return;
      cells[this.field(node, ABOVE) + 1] = to;
      from = largest;
    }
  }
}

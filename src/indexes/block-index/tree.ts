import { grown } from '../../base/arrays.ts';
import {
  ABOVE,
  BASE,
  BEFORE,
  cellsOfNode,
  CHILD,
  END,
  HEADER,
  LARGEST,
  LEVEL,
  NEXT,
  NONE,
  PARENT,
  VALUES,
} from './layout.ts';
import { largestOf, NO_KEY, WIDTH } from './scans.ts';

/**
 * The nodes of a `BlockIndex`, and the splits and merges that keep them balanced. It is a B+ tree
 * whose inner entries hold the first key and value below them, the largest size, and a count.
 */
export class Tree {
  protected cells: Float64Array;
  protected ints: Int32Array;
  protected root: number;
  protected height = 0;
  private used = NONE + 2;
  private readonly spareLeaves: number[] = [];
  private readonly spareInnerNodes: number[] = [];

  constructor(protected readonly hasValues: boolean) {
    this.cells = new Float64Array(this.used + cellsOfNode(0, hasValues));
    this.ints = new Int32Array(this.cells.buffer);
    this.cells[NONE] = Infinity;
    this.root = this.newNode(0);
  }

  protected field(node: number, field: number): number {
    return this.ints[(node << 1) + field];
  }

  protected setField(node: number, field: number, value: number): void {
    this.ints[(node << 1) + field] = value;
  }

  protected valueCell(node: number, entry: number): number {
    return VALUES + ((node + entry) >> 1);
  }

  /** The blocks below an inner node's entries before this one. */
  protected blocksBefore(node: number, entry: number): number {
    // The two may drift apart until they wrap round, but their sum stays right.
    return (this.field(node, BASE) + this.ints[node + entry + BEFORE]) | 0;
  }

  /** Halves a full node, and returns the new right half. */
  protected split(node: number): number {
    if (node === this.root) {
      this.root = this.newNode(++this.height);
      this.adopt(this.root, this.root, node);
    } else if (this.lengthOf(this.field(node, PARENT)) === WIDTH) {
      this.split(this.field(node, PARENT));
    }
    const right = this.newNode(this.field(node, LEVEL));
    this.setField(right, NEXT, this.field(node, NEXT));
    this.setField(node, NEXT, right);
    this.share(node, right, WIDTH / 2);
    this.adopt(this.field(node, PARENT), this.field(node, ABOVE) + 2, right);
    return right;
  }

  /** Joins a thin node to a sibling, or evens the two out. It is not the root. */
  protected settle(node: number): void {
    const parent = this.field(node, PARENT);
    const above = Math.max(this.field(node, ABOVE), parent + 2);
    const left = this.ints[parent + above - 2 + CHILD];
    const right = this.ints[parent + above + CHILD];
    const entries = this.lengthOf(left) + this.lengthOf(right);
    if (entries > (WIDTH * 3) / 4) {
      this.share(left, right, entries >> 1);
      return this.review(parent, above - 2);
    }
    this.share(left, right, entries);
    this.setField(left, NEXT, this.field(right, NEXT));
    this.discard(right);
    const end = this.field(parent, END);
    this.copy(parent, above + 2, end, parent, above);
    this.setEnd(parent, end - 2);
    this.review(parent, above - 2);

    if (parent !== this.root) {
      if (this.lengthOf(parent) < WIDTH / 4) this.settle(parent);
    } else if (this.lengthOf(parent) === 1) {
      this.discard(parent);
      this.root = left;
      this.height--;
    }
  }

  private lengthOf(node: number): number {
    return (this.field(node, END) - node) >> 1;
  }

  /** Gives an inner node a child, at an entry. The child before it may have changed too. */
  private adopt(node: number, entry: number, child: number): void {
    const end = this.field(node, END);
    this.copy(node, entry, end, node, entry + 2);
    this.setEnd(node, end + 2);
    this.ints[node + entry + CHILD] = child;
    this.review(node, Math.max(entry - 2, node));
  }

  /** Moves entries between two siblings until the left one has so many. */
  private share(left: number, right: number, entries: number): void {
    const leftEnd = this.field(left, END);
    const rightEnd = this.field(right, END);
    const gain = left + 2 * entries - leftEnd;
    if (gain > 0) {
      this.copy(right, right, right + gain, left, leftEnd);
      this.copy(right, right + gain, rightEnd, right, right);
    } else {
      this.copy(right, right, rightEnd, right, right - gain);
      this.copy(left, leftEnd + gain, leftEnd, right, right);
    }
    this.setEnd(left, leftEnd + gain);
    this.setEnd(right, rightEnd - gain);
    this.review(left, left);
    this.review(right, right);
  }

  /** Of an inner node's entries it copies only the children: `review` derives the rest. */
  private copy(node: number, from: number, end: number, toNode: number, to: number): void {
    if (this.field(node, LEVEL) > 0) {
      this.ints.copyWithin(toNode + to + CHILD, node + from + CHILD, node + end + CHILD);
      return;
    }
    this.cells.copyWithin(to, from, end);
    if (!this.hasValues) return;
    const values = this.valueCell(node, from);
    this.cells.copyWithin(this.valueCell(toNode, to), values, this.valueCell(node, end));
  }

  private setEnd(node: number, end: number): void {
    const { cells } = this;
    for (let entry = this.field(node, END) - 2; entry >= end; entry -= 2) {
      cells[entry] = NO_KEY;
      cells[entry + 1] = 0;
    }
    this.setField(node, END, end);
  }

  /** Puts right what a node knows, once its entries from one on have been rearranged. */
  private review(node: number, from: number): void {
    const { cells, ints } = this;
    const end = this.field(node, END);
    const level = this.field(node, LEVEL);
    if (from === node && level > 0) ints[2 * node + BEFORE] = -this.field(node, BASE);
    for (let entry = level > 0 ? from : end; entry < end; entry += 2) {
      const child = ints[node + entry + CHILD];
      this.setField(child, PARENT, node);
      this.setField(child, ABOVE, entry);
      cells[entry] = cells[child];
      cells[entry + 1] = cells[child + LARGEST];
      if (this.hasValues) cells[this.valueCell(node, entry)] = cells[child + VALUES];
      const blocks =
        level === 1 ? this.lengthOf(child) : this.blocksBefore(child, this.field(child, END));
      ints[node + entry + 2 + BEFORE] = ints[node + entry + BEFORE] + blocks;
    }
    cells[node + LARGEST] = largestOf(cells, node, end, Infinity);
  }

  private sparesAt(level: number): number[] {
    return level === 0 ? this.spareLeaves : this.spareInnerNodes;
  }

  private discard(node: number): void {
    this.sparesAt(this.field(node, LEVEL)).push(node);
  }

  private newNode(level: number): number {
    let node = this.sparesAt(level).pop();
    if (node === undefined) {
      node = this.used + HEADER;
      this.used += cellsOfNode(level, this.hasValues);
      if (this.used > this.cells.length) {
        this.cells = grown(this.cells, this.used);
        this.ints = new Int32Array(this.cells.buffer);
      }
    }
    this.setField(node, LEVEL, level);
    this.setField(node, END, node + 2 * WIDTH);
    this.setEnd(node, node);
    return node;
  }
}

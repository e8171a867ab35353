import { ceilLog2 } from '../base/sizes.ts';

const GROUP_BITS = 3;
const GROUP = 1 << GROUP_BITS;
const LEAST_PLACES = 64;

// The two cells of a place or a group.
const BOUND = 0;
const COUNT = 1;

/** A block on a `FitStack`, which looks after its `place`. */
export interface Stacked {
  span: number;
  place: number;
}

/**
 * A list, newest first, that finds the first fit and its rank without being walked.
 *
 * Blocks lie in the order of their coming, and one that goes leaves a hole. Eight places make a
 * group, eight groups a larger one, and so on. A group knows its number of blocks, and a bound on
 * their spans that comes down only when a search has gone all through it.
 */
export class FitStack<T extends Stacked> {
  count = 0;
  /** How many blocks the last search would have visited, the one that it found included. */
  steps = 0;
  private readonly blocks: (T | undefined)[] = [];
  /** One past the newest block's place. */
  private top = 0;
  /** A power of two. Place p has the number `places + p`, and number n is in group n / GROUP. */
  private places = LEAST_PLACES;
  private cells = new Float64Array(4 * LEAST_PLACES);

  push(block: T): void {
    if (this.top === this.places) this.makeRoom();
    const { cells } = this;
    const { span } = block;
    this.blocks[(block.place = this.top++)] = block;
    this.count++;
    for (let at = this.places + block.place; at > 0; at >>= GROUP_BITS) {
      if (span > cells[(at << 1) | BOUND]) cells[(at << 1) | BOUND] = span;
      cells[(at << 1) | COUNT]++;
    }
  }

  remove({ place }: T): void {
    const { cells, blocks } = this;
    cells[((this.places + place) << 1) | BOUND] = 0;
    for (let at = this.places + place; at > 0; at >>= GROUP_BITS) cells[(at << 1) | COUNT]--;
    blocks[place] = undefined;
    this.count--;
    while (this.top > 0 && blocks[this.top - 1] === undefined) this.top--;
  }

  /** Goes back through a group, then through the groups before it, and down where a fit may be. */
  firstFit(span: number): T | undefined {
    const { cells, places } = this;
    let steps = 0;
    for (let at = places + Math.max(this.top - 1, 0); steps < this.count;) {
      if (cells[(at << 1) | BOUND] < span) {
        steps += cells[(at << 1) | COUNT];
        for (; (at & (GROUP - 1)) === 0; at >>= GROUP_BITS) this.tighten(at >> GROUP_BITS);
        at--;
      } else if (at < places) {
        at = (at << GROUP_BITS) + GROUP - 1;
      } else {
        this.steps = steps + 1;
        return this.blocks[at - places];
      }
    }
    this.steps = steps;
    return undefined;
  }

  *[Symbol.iterator](): Generator<T> {
    for (const block of this.blocks.slice(0, this.top).toReversed()) if (block) yield block;
  }

  private tighten(group: number): void {
    const { cells } = this;
    let largest = 0;
    for (let at = group << GROUP_BITS, end = at + GROUP; at < end; at++) {
      largest = Math.max(largest, cells[(at << 1) | BOUND]);
    }
    cells[(group << 1) | BOUND] = largest;
  }

  /** Closing the holes visits every block, so it is done only once half of the places are holes. */
  private makeRoom(): void {
    if (2 * this.count > this.top) this.doublePlaces();
    else this.closeHoles();
  }

  private doublePlaces(): void {
    const { places } = this;
    const cells = new Float64Array(8 * places);
    cells.set(this.cells.subarray(2 * places), 4 * places);
    for (let at = 3 * places - 1; at >= GROUP; at--) {
      const count = cells[(at << 1) | COUNT];
      const group = (at >> GROUP_BITS) << 1;
      if (count === 0) continue;
      cells[group | BOUND] = Math.max(cells[group | BOUND], cells[(at << 1) | BOUND]);
      cells[group | COUNT] += count;
    }
    this.cells = cells;
    this.places *= 2;
  }

  private closeHoles(): void {
    const { blocks, top } = this;
    const places = Math.max(1 << ceilLog2(3 * this.count), LEAST_PLACES);
    if (places === this.places) this.cells.fill(0);
    else this.cells = new Float64Array(4 * places);
    this.places = places;
    this.top = this.count = 0;
    for (let place = 0; place < top; place++) {
      const block = blocks[place];
      if (block !== undefined) this.push(block);
    }
  }
}

const EMPTY = 0;

/**
 * A hash table from whole numbers up to 2^53, such as addresses, to numbers. With keys past
 * 2^31, a `Map` is several times slower.
 */
export class NumberMap {
  /** Pairs of key + 1 and value, so that a zeroed array is an empty table. */
  private cells = new Float64Array(32);
  private mask = 15;
  private shift = 28;
  private count = 0;

  get size(): number {
    return this.count;
  }

  /** The key's value, or -1. */
  get(key: number): number {
    const at = this.locate(key + 1) * 2;
    return this.cells[at] === EMPTY ? -1 : this.cells[at + 1];
  }

  set(key: number, value: number): void {
    const at = this.locate(key + 1) * 2;
    const isNew = this.cells[at] === EMPTY;
    this.cells[at] = key + 1;
    this.cells[at + 1] = value;
    if (isNew && ++this.count * 3 > this.mask) this.grow();
  }

  /** Removes the key, and returns its value or -1. */
  take(key: number): number {
    const { cells, mask } = this;
    let hole = this.locate(key + 1);
    if (cells[hole * 2] === EMPTY) return -1;
    const value = cells[hole * 2 + 1];
    // Later entries of the same run move back, so that no search stops short at the hole.
    for (let at = (hole + 1) & mask; cells[at * 2] !== EMPTY; at = (at + 1) & mask) {
      if (((at - this.home(cells[at * 2])) & mask) < ((at - hole) & mask)) continue;
      cells[hole * 2] = cells[at * 2];
      cells[hole * 2 + 1] = cells[at * 2 + 1];
      hole = at;
    }
    cells[hole * 2] = EMPTY;
    this.count--;
    return value;
  }

  /** Keys and values, in no useful order. */
  *entries(): Generator<[key: number, value: number]> {
    for (let at = 0; at < this.cells.length; at += 2) {
      if (this.cells[at] !== EMPTY) yield [this.cells[at] - 1, this.cells[at + 1]];
    }
  }

  private home(stored: number): number {
    // Both halves of the key count; the truncation to 32 bits is the point here.
    const mixed = Math.imul((stored | 0) ^ Math.imul(stored / 2 ** 32, 0x7feb352d), 0x9e3779b1);
    return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> this.shift;
  }

  private locate(stored: number): number {
    const { cells, mask } = this;
    let at = this.home(stored);
    while (cells[at * 2] !== stored && cells[at * 2] !== EMPTY) at = (at + 1) & mask;
    return at;
  }

  private grow(): void {
    const old = this.cells;
    this.cells = new Float64Array(old.length * 2);
    this.mask = this.mask * 2 + 1;
    this.shift--;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === EMPTY) continue;
      const to = this.locate(old[from]) * 2;
      this.cells[to] = old[from];
      this.cells[to + 1] = old[from + 1];
    }
  }
}

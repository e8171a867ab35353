const LAG = 31;
const SHORT_LAG = 3;

/** glibc's `rand()`: each value is the sum of the 3rd and the 31st before it. */
export class Rand {
  private readonly history = new Int32Array(LAG);
  private at = SHORT_LAG;

  constructor(seed: number) {
    this.history[0] = seed || 1;
    for (let i = 1; i < LAG; i++) this.history[i] = (16_807 * this.history[i - 1]) % 2_147_483_647;
    for (let i = 0; i < 10 * LAG; i++) this.next();
  }

  /** From 0 to 2^31 - 1. */
  next(): number {
    const { history, at } = this;
    history[at] += history[(at + LAG - SHORT_LAG) % LAG];
    this.at = (at + 1) % LAG;
    return history[at] >>> 1;
  }

  below(bound: number): number {
    return this.next() % bound;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return this.next() / 2 ** 31;
  }
}

/** Which of an allocator's lists hold a block, so that a search can skip the empty ones. */
export class Bitmap {
  private readonly words: Int32Array;

  constructor(bits: number) {
    this.words = new Int32Array((bits + 31) >> 5);
  }

  set(bit: number): void {
    this.words[bit >> 5] |= 1 << bit;
  }

  clear(bit: number): void {
    this.words[bit >> 5] &= ~(1 << bit);
  }

  /** The lowest set bit from `bit` up, or -1. */
  firstFrom(bit: number): number {
    const { words } = this;
    for (let at = bit >> 5, mask = -1 << bit; at < words.length; at++, mask = -1) {
      const word = words[at] & mask;
      if (word !== 0) return (at << 5) + 31 - Math.clz32(word & -word);
    }
    return -1;
  }

  /** The highest set bit, or -1. */
  last(): number {
    const { words } = this;
    let at = words.length - 1;
    while (at > 0 && words[at] === 0) at--;
    return (at << 5) + 31 - Math.clz32(words[at]);
  }
}

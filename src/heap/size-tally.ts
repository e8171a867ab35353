import { DOUBLE_ZERO } from '../base/double-zero.ts';
import { BlockIndex } from './block-index.ts';

const SMALL_SIZES = 8192;

/** The count, the total and the largest of a changing collection of sizes. */
export class SizeTally {
  count = 0;
  bytes = DOUBLE_ZERO;
  /** How many there are of each small size: the common case costs one increment. */
  private readonly small = new Int32Array(SMALL_SIZES);
  /** No small size is above this. It comes down only when asked for. */
  private smallBound = 0;
  /** The other sizes, each with how many there are of it. */
  private readonly big = new BlockIndex();

  get largest(): number {
    if (this.big.count > 0) return this.big.largest;
    while (this.smallBound > 0 && this.small[this.smallBound] === 0) this.smallBound--;
    return this.smallBound;
  }

  add(size: number): void {
    this.count++;
    this.bytes += size;
    if (size < SMALL_SIZES) {
      this.small[size]++;
      if (size > this.smallBound) this.smallBound = size;
      return;
    }
    const { big } = this;
    big.seek(size);
    if (big.key === size) big.update(size, size, big.value + 1);
    else big.insertAfter(size, size, 1);
  }

  remove(size: number): void {
    this.count--;
    this.bytes -= size;
    if (size < SMALL_SIZES) {
      this.small[size]--;
      return;
    }
    const { big } = this;
    big.seek(size);
    if (big.value > 1) big.update(size, size, big.value - 1);
    else big.remove();
  }
}

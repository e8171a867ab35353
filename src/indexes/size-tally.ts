import { BlockIndex } from './block-index.ts';

const SMALL_SIZES = 8192;
const BAND_BITS = 6;

/** The count, the total and the largest of a changing collection of sizes. */
export class SizeTally {
  count = 0;
  bytes = 0;
  /** How many there are of each small size: the common case costs one increment. */
  private readonly small = new Int32Array(SMALL_SIZES);
  /** And how many in each band of sizes, so that `largest` can skip the empty ones. */
  private readonly bands = new Int32Array(SMALL_SIZES >> BAND_BITS);
  /** The other sizes, each with how many there are of it. */
  private readonly big = new BlockIndex();

  /** Every size must be a multiple of `2 ** unitBits`. A larger unit makes more of them small. */
  constructor(private readonly unitBits = 0) {}

  get largest(): number {
    if (this.big.count > 0) return this.big.largest;
    let band = this.bands.length - 1;
    while (band > 0 && this.bands[band] === 0) band--;
    let units = ((band + 1) << BAND_BITS) - 1;
    while (units > 0 && this.small[units] === 0) units--;
    return units << this.unitBits;
  }

  add(size: number): void {
    this.count++;
    this.bytes += size;
    if (size < SMALL_SIZES << this.unitBits) {
      const units = size >> this.unitBits;
      this.small[units]++;
      this.bands[units >> BAND_BITS]++;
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
    if (size < SMALL_SIZES << this.unitBits) {
      const units = size >> this.unitBits;
      this.small[units]--;
      this.bands[units >> BAND_BITS]--;
      return;
    }
    const { big } = this;
    big.seek(size);
    if (big.value > 1) big.update(size, size, big.value - 1);
    else big.remove();
  }
}

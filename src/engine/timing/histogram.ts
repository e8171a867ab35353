// A value's bucket is the leading bits of its form as a 32-bit float: its exponent, and enough of
// its mantissa to cut each doubling into 128 buckets.
const MANTISSA_BITS = 7;
const SHIFT = 23 - MANTISSA_BITS;
const BUCKET_OF_ONE = 127 << MANTISSA_BITS;
const BUCKETS = 40 << MANTISSA_BITS;

const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);

/** Counts of positive values in buckets under 1% wide: percentiles in constant memory. */
export class Histogram {
  private readonly counts = new Float64Array(BUCKETS);
  private total = 0;

  add(value: number): void {
    this.total++;
    float[0] = value;
    this.counts[Math.min(Math.max((bits[0] >> SHIFT) - BUCKET_OF_ONE, 0), BUCKETS - 1)]++;
  }

  /** The lower edge of the bucket that holds the value which `share` of all are at or below. */
  percentile(share: number): number {
    const rank = Math.ceil(share * this.total);
    let bucket = 0;
    for (let seen = this.counts[0]; seen < rank;) seen += this.counts[++bucket];
    bits[0] = (bucket + BUCKET_OF_ONE) << SHIFT;
    return float[0];
  }
}

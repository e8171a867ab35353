// The searches within one node of the index, whose entries are pairs of cells: a key, then a size.
// They take four entries at a time, since in V8 a turn of a loop costs more than a comparison.
// Each `| 0` spares a check for overflow.

/** The entries of a node. */
export const WIDTH = 32;

/** The key of an unused entry, whose size is 0. No search stops at either. */
export const NO_KEY = NaN;

/** The node's last entry whose key is at most `key`. It has no branch to mispredict. */
export function lastAtMost(cells: Float64Array, node: number, key: number): number {
  const half = (node + (+(cells[(node + 32) | 0] <= key) << 5)) | 0;
  const fours =
    +(cells[(half + 8) | 0] <= key) +
    +(cells[(half + 16) | 0] <= key) +
    +(cells[(half + 24) | 0] <= key);
  const four = (half + (fours << 3)) | 0;
  const ones =
    +(cells[(four + 2) | 0] <= key) +
    +(cells[(four + 4) | 0] <= key) +
    +(cells[(four + 6) | 0] <= key);
  return (four + (ones << 1)) | 0;
}

/** The first entry of at least `size`, in a node that has one. */
export function firstAtLeast(cells: Float64Array, node: number, size: number): number {
  for (let at = node; ; at = (at + 8) | 0) {
    if (cells[(at + 1) | 0] >= size) return at;
    if (cells[(at + 3) | 0] >= size) return (at + 2) | 0;
    if (cells[(at + 5) | 0] >= size) return (at + 4) | 0;
    if (cells[(at + 7) | 0] >= size) return (at + 6) | 0;
  }
}

/** A node's largest size. It stops at `bound`, which the caller knows cannot be passed. */
export function largestOf(cells: Float64Array, node: number, end: number, bound: number): number {
  let largest = 0;
  for (let at = node; at < end && largest !== bound; at = (at + 8) | 0) {
    const left = max(cells[(at + 1) | 0], cells[(at + 3) | 0]);
    const right = max(cells[(at + 5) | 0], cells[(at + 7) | 0]);
    largest = max(largest, max(left, right));
  }
  return largest;
}

/** `Math.max` without its branches. It is exact for whole numbers up to 2^52. */
function max(a: number, b: number): number {
  return (a + b + Math.abs(a - b)) / 2;
}

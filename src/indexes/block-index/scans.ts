// The searches within one node of the index, whose entries are pairs of cells: a key, then a size.
//
// They are the innermost loops of every list policy, and written for speed: as plain loops, a
// replay takes a tenth longer or more. Each looks at four entries at a time. `+(a <= b)` is 1 or 0,
// and counts without an `if`.

/** The entries of a node. */
export const WIDTH = 32;

/** The key of an unused entry, whose size is 0. No search stops at either. */
export const NO_KEY = NaN;

/** The node's last entry whose key is at most `key`: it picks a half, four entries, then one. */
export function lastAtMost(cells: Float64Array, node: number, key: number): number {
  // An entry is two cells, so half a node is 32 cells, and four entries are 8.
  const half = node + (+(cells[node + 32] <= key) << 5);
  const fours = +(cells[half + 8] <= key) + +(cells[half + 16] <= key) + +(cells[half + 24] <= key);
  const four = half + (fours << 3);
  const ones = +(cells[four + 2] <= key) + +(cells[four + 4] <= key) + +(cells[four + 6] <= key);
  return four + (ones << 1);
}

/** The first entry of at least `size`, in a node that has one. */
export function firstAtLeast(cells: Float64Array, node: number, size: number): number {
  for (let at = node; ; at += 8) {
    if (cells[at + 1] >= size) return at;
    if (cells[at + 3] >= size) return at + 2;
    if (cells[at + 5] >= size) return at + 4;
    if (cells[at + 7] >= size) return at + 6;
  }
}

/** A node's largest size. It stops at `bound`, which the caller knows cannot be passed. */
export function largestOf(cells: Float64Array, node: number, end: number, bound: number): number {
  let largest = 0;
  for (let at = node; at < end && largest !== bound; at += 8) {
    const left = max(cells[at + 1], cells[at + 3]);
    const right = max(cells[at + 5], cells[at + 7]);
    largest = max(largest, max(left, right));
  }
  return largest;
}

/** The same as `Math.max` for whole numbers up to 2^52, but with no `if` inside. */
function max(a: number, b: number): number {
  return (a + b + Math.abs(a - b)) / 2;
}

const GROUP = 32;
const GROUPS = 4096;

/**
 * A cache of page numbers, a bit for each. It may forget a page, but never has one that was not
 * added. Ranges include their last page.
 */
export class KnownPages {
  /** The number of the group of pages that each place holds, and its bits. */
  private readonly groups = new Float64Array(GROUPS);
  private readonly bits = new Int32Array(GROUPS);

  has(first: number, last: number): boolean {
    const group = Math.floor(first / GROUP);
    const start = group * GROUP;
    const place = group & (GROUPS - 1);
    const mask = maskOf(first - start, last - start);
    if (this.groups[place] !== group || (this.bits[place] & mask) !== mask) return false;
    return last - start < GROUP || (last - start < 2 * GROUP && this.has(start + GROUP, last));
  }

  /** Only the start of a long range is kept. */
  add(first: number, last: number): void {
    const group = Math.floor(first / GROUP);
    const start = group * GROUP;
    const place = group & (GROUPS - 1);
    if (this.groups[place] !== group) this.bits[place] = 0;
    this.groups[place] = group;
    this.bits[place] |= maskOf(first - start, last - start);
    if (last - start >= GROUP && last - start < 2 * GROUP) this.add(start + GROUP, last);
  }

  remove(first: number, last: number): void {
    if (last - first >= GROUP * GROUPS) return void this.bits.fill(0);
    for (let group = Math.floor(first / GROUP); group * GROUP <= last; group++) {
      const start = group * GROUP;
      this.bits[group & (GROUPS - 1)] &= ~maskOf(Math.max(first - start, 0), last - start);
    }
  }
}

/** The bits from one to another, or to the last of the word. */
function maskOf(from: number, to: number): number {
  return (-1 << from) & (to < GROUP ? -1 >>> (GROUP - 1 - to) : -1);
}

// How much of each pixel is live, overhead and free. Both maps are painted from this, so the area of
// each colour is what the caption says, however small the blocks are.

import { sumOf } from '../../../base/statistics.ts';
import { type Clump, unpackClumps } from './clumps.ts';
import type { PackedFrame, Run } from './data.ts';

export const KINDS = ['live', 'overhead', 'free'] as const;
/** For each kind of byte, its share of each pixel. What remains is not mapped. */
export type Shares = Record<(typeof KINDS)[number], Float64Array>;

/** Cuts a run's line of addresses into `pixels` equal parts. */
export function sharesOf(run: Run, frame: PackedFrame, pixels: number): Shares {
  const [live, overhead, free] = KINDS.map(() => new Float64Array(pixels));
  const scale = pixels / run.bytes;
  const spread = (shares: Float64Array, offset: number, length: number, bytes: number): void => {
    if (length <= 0 || bytes <= 0) return;
    const from = offset * scale;
    const to = Math.min((offset + length) * scale, pixels);
    for (let pixel = Math.floor(from); pixel < to; pixel++)
      shares[pixel] += ((Math.min(to, pixel + 1) - Math.max(from, pixel)) * bytes) / length;
  };
  const clumps = unpackClumps(frame);
  const freeShare = freeShareOutside(clumps, frame);

  let next = 0;
  for (const [start, rangeLength, mappedBytes] of frame.mapped) {
    const end = start + rangeLength;
    const first = next;
    while (next < clumps.length && clumps[next].offset < end) next++;
    const inRange = clumps.slice(first, next);
    const used = sumOf(inRange, usedBytes);
    const mappedShare = rangeLength > used ? (mappedBytes - used) / (rangeLength - used) : 0;
    const spreadUnused = (offset: number, length: number, bytes: number): void => {
      spread(free, offset, length, bytes * mappedShare * freeShare);
      spread(overhead, offset, length, bytes * mappedShare * (1 - freeShare));
    };

    let done = start;
    for (const clump of inRange) {
      const { offset, length, blocks, liveBytes, overheadBytes } = clump;
      spreadUnused(done, offset - done, offset - done);
      done = offset + length;
      if (blocks === 1) {
        const tail = overheadBytes - run.header;
        spread(overhead, offset, run.header, run.header);
        spread(live, offset + run.header, liveBytes, liveBytes);
        spread(overhead, done - tail, tail, tail);
      } else {
        spread(live, offset, length, liveBytes);
        spread(overhead, offset, length, overheadBytes);
        spreadUnused(offset, length, length - usedBytes(clump));
      }
    }
    spreadUnused(done, end - done, end - done);
  }
  return { live, overhead, free };
}

/**
 * How much of what is mapped and in no live block is free. The rest is metadata, such as a slab's
 * tail, that a policy counts but gives no address for.
 */
export function freeShareOutside(clumps: readonly Clump[], frame: PackedFrame): number {
  const outside = frame.heapBytes - sumOf(clumps, usedBytes);
  return outside > frame.freeBytes ? frame.freeBytes / outside : 1;
}

function usedBytes({ liveBytes, overheadBytes }: Clump): number {
  return liveBytes + overheadBytes;
}

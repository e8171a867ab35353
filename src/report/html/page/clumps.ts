import type { PackedFrame } from './data.ts';

/** Neighbouring live blocks, or just one. */
export interface Clump {
  offset: number;
  length: number;
  blocks: number;
  liveBytes: number;
  /** Their headers, padding and footers. */
  overheadBytes: number;
  /** `thread` and `id` are indexes of the trace's names, and `stack` of its stacks. */
  largest: {
    address: number;
    size: number;
    line: number;
    thread: number;
    id: number;
    stack: number;
  };
}

const NUMBERS_PER_CLUMP = 12;

export function unpackClumps(frame: PackedFrame): Clump[] {
  const numbers = JSON.parse(frame.clumps) as number[];
  const clumps: Clump[] = [];
  let end = 0;
  /** The addresses so far that were never mapped, which offsets do not count. */
  let leftOut = 0;
  for (let at = 0; at < numbers.length; at += NUMBERS_PER_CLUMP) {
    const [gap, skipped, blocks, size, otherLive, overheadBytes, unused, inset, line, thread, id] =
      numbers.slice(at, at + NUMBERS_PER_CLUMP);
    const stack = numbers[at + NUMBERS_PER_CLUMP - 1];
    const offset = end + gap;
    const liveBytes = size + otherLive;
    const length = liveBytes + overheadBytes + unused;
    end = offset + length;
    leftOut += skipped;
    const largest = { address: leftOut + offset + inset, size, line, thread, id, stack };
    clumps.push({ offset, length, blocks, liveBytes, overheadBytes, largest });
  }
  return clumps;
}

/**
 * The blocks from a site, which is its place in the page's list. Those of one clump are pushed
 * together, so that their area is true.
 */
export function litParts(frame: PackedFrame, site: number): [start: number, end: number][] {
  const numbers = (JSON.parse(frame.sites) as (number[] | null)[])[site] ?? [];
  return Array.from({ length: numbers.length / 2 }, (_, at) => [
    numbers[2 * at],
    numbers[2 * at] + numbers[2 * at + 1],
  ]);
}

/** The index of the clump at an offset, or of the nearest within `reach`; else -1. */
export function clumpAt(clumps: readonly Clump[], wanted: number, reach: number): number {
  const distances = clumps.map(({ offset, length }) =>
    Math.max(0, offset - wanted, wanted - offset - length),
  );
  const least = Math.min(...distances);
  return least <= reach ? distances.indexOf(least) : -1;
}

// Searches for the sizes of heap that serve a trace. A larger heap can fail where a smaller one
// passes, so bisection alone proves nothing about the sizes around its answer.

import { alignDown, alignUp, floorLog2 } from '../../base/sizes.ts';

/** The sweep ends once it has passed this far above the largest size that failed. */
export const REACH = 0.2;
/** Sizes of the sweep are multiples of this. */
const GRAIN = 8;
/** A sweep that keeps meeting failures doubles its step after so many reaches' worth of sizes. */
const REACHES_AT_A_STEP = 2;

export interface SizeSearch {
  /** No smaller heap can serve, and no larger one is tried in order to find one that does. */
  floor: number;
  ceiling: number;
  /** How many sizes a sweep tries within its reach. */
  density: number;
  /** Whether replays are cheap enough for more round sizes, and for a second, finer sweep. */
  looksCloser: boolean;
  serves(bytes: number): Promise<boolean>;
}

/** Whether each size that was tried serves every call. The same trace always gives the same sizes. */
export async function trySizes(search: SizeSearch): Promise<Map<number, boolean>> {
  const { floor, ceiling, density } = search;
  const tried = new Map<number, boolean>();
  async function attempt(bytes: number): Promise<boolean> {
    if (!tried.has(bytes)) tried.set(bytes, await search.serves(bytes));
    return tried.get(bytes)!;
  }

  async function bisect(): Promise<void> {
    let high = leastOf(tried)!;
    let low = Math.max(floor - 1, ...[...tried.keys()].filter((bytes) => bytes < high));
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (await attempt(middle)) high = middle;
      else low = middle;
    }
  }

  /** Sizes that pass below the least lie mostly near it, and so do these. */
  async function sweepDown(count: number): Promise<void> {
    const least = leastOf(tried)!;
    const sizeAt = (at: number): number => least - (least - floor) * (at / count) ** 2;
    await Promise.all(
      Array.from({ length: count }, (_, at) => attempt(Math.floor(sizeAt(at + 1)))),
    );
    await bisect();
  }

  /** People choose such sizes, and a buddy system is at its worst just past one. */
  async function tryRoundSizes(perDoubling: number): Promise<void> {
    const least = leastOf(tried)!;
    const stepAt = (bytes: number): number => Math.ceil(2 ** floorLog2(bytes) / perDoubling);
    const sizes: number[] = [];
    for (let bytes = least; bytes < 2 * least; sizes.push(bytes))
      bytes = alignUp(bytes + 1, stepAt(bytes));
    await Promise.all(sizes.filter((bytes) => bytes <= 2 * least).map(attempt));
  }

  async function sweepUp(count: number, reach: number): Promise<void> {
    const edge = (): number => Math.max(largestFailing(tried), floor - 1);
    let step = alignUp((reach * leastOf(tried)!) / count, GRAIN);
    for (let bytes = alignDown(edge(), GRAIN), swept = 0; ;) {
      const end = Math.min((1 + reach) * edge(), ceiling);
      const sizes: number[] = [];
      while (bytes < end) {
        if (++swept % (REACHES_AT_A_STEP * count) === 0) step *= 2;
        sizes.push((bytes += step));
      }
      if (sizes.length === 0) return;
      await Promise.all(sizes.map(attempt));
    }
  }

  for (let spare = Math.ceil(floor / 16); !(await attempt(floor + spare)); spare *= 2)
    if (floor + spare >= ceiling) return tried;
  await bisect();
  await sweepDown(Math.ceil(density / 4));
  await tryRoundSizes(search.looksCloser ? 16 : 2);
  await sweepUp(density, REACH);
  if (search.looksCloser && largestFailing(tried) > leastOf(tried)!) {
    await sweepDown(density);
    await sweepUp(2 * density, REACH / 2);
  }
  return tried;
}

export function leastOf(tried: ReadonlyMap<number, boolean>, above = 0): number | null {
  const passing = [...tried].flatMap(([bytes, serves]) => (serves && bytes > above ? bytes : []));
  return passing.length > 0 ? Math.min(...passing) : null;
}

/** 0 if none failed. */
export function largestFailing(tried: ReadonlyMap<number, boolean>): number {
  return Math.max(0, ...[...tried].flatMap(([bytes, serves]) => (serves ? [] : bytes)));
}

import { AddressLine, Coverage } from '../../engine/accounts/heap-view.ts';
import type { Extent } from '../../indexes/range-set.ts';
import type { Piece } from '../layout.ts';
import type { HeapMap } from './failure.ts';
import type { Run } from './in-the-way.ts';

const CELLS = 64;
/** A run that is less than this share of the heap gets a map of its own. */
const SMALL_SHARE = 0.25;
const ROUNDING = 1e-9;

export function mapsOf(regions: readonly Piece[][], run: Run | undefined): HeapMap[] {
  const used = regions.flat().filter(({ place }) => place === undefined);
  const mapOf = (ranges: readonly Extent[]): HeapMap => {
    const line = new AddressLine(ranges);
    const [shares, inRun, blocking] = [used, run ? [run] : [], run?.blocks ?? []].map((parts) => {
      const coverage = new Coverage(line, CELLS);
      for (const { address, size } of parts) coverage.cover(address, size);
      return coverage.shares;
    });
    const cells = Array.from(shares, (share, at) => {
      if (blocking[at] > ROUNDING) return 'X';
      if (share <= ROUNDING) return inRun[at] > ROUNDING ? '-' : '0';
      return String(Math.min(Math.ceil(4 * share - ROUNDING), 4));
    });
    return { address: ranges[0].address, bytes: line.bytes, cells: cells.join('') };
  };
  const whole = mapOf(
    regions.map((pieces) => {
      const [{ address }, last] = [pieces[0], pieces[pieces.length - 1]];
      return { address, size: last.address + last.size - address };
    }),
  );
  return run && run.size < SMALL_SHARE * whole.bytes ? [whole, mapOf([run])] : [whole];
}

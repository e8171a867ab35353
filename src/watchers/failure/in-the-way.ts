import type { Extent } from '../../indexes/range-set.ts';
import type { Piece } from '../layout.ts';

/** A run of addresses, and the live blocks in it. */
export interface Run extends Extent {
  blocks: Piece[];
}

/**
 * The run that `serves` and has the fewest live blocks; among equals, the fewest live bytes, and then
 * the lowest. Whatever contains a run that serves must serve too.
 */
export function fewestInTheWay(
  stretches: readonly Run[],
  serves: (run: Extent) => boolean,
): Run | undefined {
  let best: { run: Extent; of: Piece[]; from: number; count: number; bytes: number } | undefined;
  for (const { address: start, size, blocks } of stretches) {
    const between = (from: number, to: number): Extent => {
      const address = from === 0 ? start : blocks[from - 1].address + blocks[from - 1].size;
      return { address, size: (blocks.at(to)?.address ?? start + size) - address };
    };
    // The window is the blocks from `from` up to `to`, and `bytes` their sum.
    for (let from = 0, to = 0, bytes = 0; from <= blocks.length; from++) {
      while (to < blocks.length && !serves(between(from, to))) bytes += blocks[to++].size;
      const [run, count] = [between(from, to), to - from];
      if (!serves(run)) break;
      if (!best || (count - best.count || bytes - best.bytes) < 0)
        best = { run, of: blocks, from, count, bytes };
      if (count === 0) break;
      bytes -= blocks[from].size;
    }
  }
  return best && { ...best.run, blocks: best.of.slice(best.from, best.from + best.count) };
}

/**
 * Cuts a region at whatever no free could remove: the allocator's own records, and the block at
 * `heldPayload`. Each live block gains its `footer`.
 */
export function stretchesOf(region: readonly Piece[], footer: number, heldPayload: number): Run[] {
  const stretches: Run[] = [];
  let stretch: Run | undefined;
  for (const piece of region) {
    const { address, block, place } = piece;
    const size = piece.size + (block ? footer : 0);
    if (block ? block.payload !== heldPayload : place !== undefined) {
      if (!stretch) stretches.push((stretch = { address, size: 0, blocks: [] }));
      if (block) stretch.blocks.push({ ...piece, size });
      stretch.size = address + size - stretch.address;
    } else if (stretch && address + size > stretch.address + stretch.size) stretch = undefined;
  }
  return stretches;
}

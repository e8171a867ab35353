import type { BlockTable } from '../../engine/accounts/block-table.ts';
import type { PaddedSize } from './blame.ts';

/** The request sizes whose blocks hold the most padding. */
export function findPadding(
  blocks: BlockTable,
  rows: number,
  threadName: (thread: number) => string,
): PaddedSize[] {
  const bySize = new Map<number, { earliest: number; blocks: number; paddingBytes: number }>();
  for (let slot = 0; slot < blocks.length; slot++) {
    const size = blocks.size(slot);
    const padding = blocks.usable(slot) - size;
    if (padding <= 0 || blocks.address(slot) === 0) continue;
    const group = bySize.get(size) ?? { earliest: slot, blocks: 0, paddingBytes: 0 };
    if (group.blocks++ === 0) bySize.set(size, group);
    group.paddingBytes += padding;
    if (blocks.born(slot) < blocks.born(group.earliest)) group.earliest = slot;
  }
  return [...bySize]
    .toSorted(([sizeA, a], [sizeB, b]) => b.paddingBytes - a.paddingBytes || sizeA - sizeB)
    .slice(0, rows)
    .map(([size, { earliest, ...totals }]) => {
      const origin = { line: blocks.line(earliest), thread: threadName(blocks.thread(earliest)) };
      return { ...origin, size, ...totals };
    });
}

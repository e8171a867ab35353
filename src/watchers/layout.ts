import { extentOf } from '../engine/accounts/heap-view.ts';
import type { Engine } from '../engine/engine.ts';
import { BREAK_START } from '../heap/heap.ts';
import type { Extent } from '../indexes/range-set.ts';

/** A run of the heap that is one thing: a live block, a free block, or the allocator's own. */
export interface Piece extends Extent {
  /** For a live block. */
  block?: { slot: number; id: string; request: number; payload: number };
  /** For a free block: its place on the free list, from 1. */
  place?: number;
}

/** The heap as a textbook draws it. */
export interface HeapLayout {
  /** Each run of mapped addresses, from the lowest up, cut into pieces. */
  regions: Piece[][];
  /** In list order. For a policy that does not show its list, the gaps between blocks. */
  freeList: Extent[];
  showsList: boolean;
}

/** `spareBytes` above the break are drawn too, for an allocator in C that has not reached them. */
export function layoutOf(engine: Engine, spareBytes = 0): HeapLayout {
  const view = engine.view();
  const { blocks } = view;
  const listed = engine.allocator.own.freeBlocks?.();
  const freeList = Array.from(listed ?? [], ({ address, size }) => ({ address, size }));
  const known: Piece[] = [
    ...freeList.map((extent, at) => ({ ...extent, place: at + 1 })),
    ...(engine.allocator.own.records?.() ?? []),
    ...blocks.slots().map((slot) => {
      const block = {
        slot,
        id: blocks.id(slot),
        request: blocks.size(slot),
        payload: blocks.address(slot),
      };
      return { ...extentOf(view, slot), block };
    }),
  ].toSorted((a, b) => a.address - b.address);

  let next = 0;
  const regions = view.mapped.map((region) => {
    const pieces: Piece[] = [];
    let address = region.address;
    const fillTo = (end: number): void => {
      if (end <= address) return;
      const gap = { address, size: end - address };
      pieces.push(listed ? gap : { ...gap, place: freeList.push(gap) });
    };
    const end = region.address + region.size + (region.address === BREAK_START ? spareBytes : 0);
    for (; next < known.length && known[next].address < end; next++) {
      fillTo(known[next].address);
      pieces.push(known[next]);
      address = Math.max(address, known[next].address + known[next].size);
    }
    fillTo(end);
    return pieces;
  });
  return { regions, freeList, showsList: listed !== undefined };
}

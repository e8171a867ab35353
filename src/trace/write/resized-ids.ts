import { grown } from '../../base/arrays.ts';
import { NumberMap } from '../../indexes/number-map.ts';

/**
 * The lab's driver fills a block with its id's low byte, and after a realloc compares that, as a
 * signed char, with `id & 0xFF`. From 128 on the two differ, whatever the allocator has done.
 */
function canBeResized(id: number): boolean {
  return id % 256 < 128;
}

/** The ids of a .rep file that are resized, and ids for them that the lab's driver can check. */
export class ResizedIds {
  needsRenaming = false;
  private bits = new Uint8Array(256);

  add(id: number): void {
    const at = Math.floor(id / 8);
    if (at >= this.bits.length) this.bits = grown(this.bits, at + 1);
    this.bits[at] |= 1 << (id % 8);
    this.needsRenaming ||= !canBeResized(id);
  }

  /** Swaps each unfit id with a fit one that is never resized, or else with one past the `count`. */
  renaming(count: number): { ids: number; renamed: (id: number) => number } {
    const swaps = new NumberMap();
    let spare = -1;
    for (let id = 0; this.needsRenaming && id < count; id++) {
      if (canBeResized(id) || !this.has(id)) continue;
      do spare++;
      while (!canBeResized(spare) || this.has(spare));
      swaps.set(id, spare);
      swaps.set(spare, id);
    }
    const renamed = (id: number): number => (swaps.get(id) < 0 ? id : swaps.get(id));
    return { ids: Math.max(count, spare + 1), renamed };
  }

  private has(id: number): boolean {
    return ((this.bits.at(Math.floor(id / 8)) ?? 0) & (1 << (id % 8))) !== 0;
  }
}

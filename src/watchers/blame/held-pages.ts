import type { HeapView } from '../../engine/accounts/heap-view.ts';
import { BREAK_START } from '../../heap/heap.ts';
import type { Reservation } from '../../heap/reservations.ts';

/**
 * In a heap that shrinks only from the top, the empty pages just below a used one cannot go while
 * it stays. This gives their bytes for each of the used pages, which are in order. A page is
 * entered if a block reaches into it from below.
 */
export function bytesHeldBelow(
  addresses: Float64Array,
  isEntered: (page: number) => boolean,
  pageSize: number,
  { mapped, reservations }: HeapView,
): Float64Array {
  // An allocator in C may put mappings above the break, which hold nothing below them.
  const onBreak = mapped.filter(
    ({ address, size }) => address <= BREAK_START && BREAK_START < address + size,
  );
  const heaps: Reservation[] = [...onBreak, ...reservations];
  const held = new Float64Array(addresses.length);
  /** By the start of each heap that has a used page: the first of those, and the end of the last. */
  const used = new Map<number, { first: number; end: number }>();
  let page = 0;
  let range = 0;
  for (const heap of heaps) {
    while (page < addresses.length && addresses[page] < heap.address) page++;
    const first = page;
    let end = heap.address;
    for (; page < addresses.length && addresses[page] < heap.address + heap.size; page++) {
      const address = addresses[page];
      while (range + 1 < mapped.length && mapped[range + 1].address <= address) range++;
      if (!isEntered(page)) held[page] = address - Math.max(end, mapped[range]?.address ?? 0);
      end = address + pageSize;
    }
    if (page > first) used.set(heap.address, { first, end });
  }

  const earlier = new Map(heaps.map(({ address, continues }) => [address, continues]));
  for (const [start, { first }] of used) {
    for (let below = earlier.get(start); below; below = earlier.get(below.address)) {
      held[first] += below.address + below.size - (used.get(below.address)?.end ?? below.address);
      if (used.has(below.address)) break;
    }
  }
  return held;
}

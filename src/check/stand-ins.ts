import { FREE, MALLOC, MEMALIGN, OP_NAMES, REALLOC } from '../trace/batch.ts';
import type { LooseCall } from '../trace/loose-calls.ts';

/**
 * Spells out each call that the allocator lacks as the mallocs and frees that stand in for it. The
 * allocator gets the same calls, and the trace names no function that its author did not write.
 */
export function withoutStandIns(
  calls: readonly LooseCall[],
  lacked: readonly string[],
): LooseCall[] {
  const lacks = (op: number): boolean => lacked.includes(OP_NAMES[op]);
  /** By the trace's block: the block that now stands for it, and how far that can be resized. */
  const live = new Map<number, { block: number; capacity: number; isShifted: boolean }>();
  let blocks = 0;
  return calls.flatMap((call) => {
    const { op, size, argument } = call;
    if (op > FREE) return call;
    const old = live.get(call.block);
    const free = { ...call, op: FREE, block: old?.block ?? -1, size: 0 };
    if (op === FREE) return (live.delete(call.block), free);

    const isStandIn = lacks(op) || (op === REALLOC && old?.isShifted === true);
    if (old && !isStandIn) return { ...call, block: old.block };
    if (old && size <= old.capacity) return [];
    const isShifted = isStandIn && op === MEMALIGN;
    const block = blocks++;
    live.set(call.block, { block, capacity: isShifted ? 0 : size, isShifted });
    if (!isStandIn) return { ...call, block };
    const malloc = { ...call, op: MALLOC, block, size: isShifted ? size + argument - 1 : size };
    return old ? [malloc, free] : malloc;
  });
}

// Calls as a plain list, from which any may be left out. A list may have a schedule among its calls.

import { type CallRow, FREE, REALLOC, RESET } from './batch.ts';
import { BatchBuilder } from './builder.ts';

/**
 * Switches out the thread that the row before it set going, at step `size`. If `argument` is not 0,
 * it is a place in the allocator's code, and only the steps at that place are counted. A trace
 * cannot hold such a place.
 */
export const PAUSE = 10;
/** Lets its thread go on with the call in which it was switched out. */
export const RESUME = 11;

/** A call whose `block` is never reused, so that any other calls may be left out. */
export interface LooseCall extends Pick<CallRow, 'op' | 'thread' | 'size' | 'argument'> {
  block: number;
}

export function isSwitch({ op }: LooseCall): boolean {
  return op === PAUSE || op === RESUME;
}

export function withoutSwitches(calls: readonly LooseCall[]): LooseCall[] {
  return calls.filter((call) => !isSwitch(call));
}

/** Leaves out each free of a block that is not live, and each second allocation of one that is. */
export function sensible(calls: readonly LooseCall[]): LooseCall[] {
  const live = new Set<number>();
  return calls.filter(({ op, block }) => {
    if (op === RESET) live.clear();
    if (op > FREE) return true;
    if (live.has(block) ? op !== FREE && op !== REALLOC : op === FREE) return false;
    live.add(block);
    return true;
  });
}

/** Sensible calls as a batch. Its blocks and threads are numbered in order of appearance. */
export function builderOf(name: string, calls: readonly LooseCall[]): BatchBuilder {
  const out = new BatchBuilder(name);
  const slots = new Map<number, number>();
  const numbers = new Map<number, number>();
  if (calls.some(isSwitch)) {
    out.line++;
    out.annotate({ kind: 'schedule' });
  }
  for (const { op, thread, block, size, argument } of calls) {
    if (op < RESET && !numbers.has(thread)) numbers.set(thread, numbers.size);
    const number = numbers.get(thread) ?? 0;
    out.line++;
    if (op === RESET) slots.clear();
    if (op < FREE && !slots.has(block)) slots.set(block, out.takeSlot());
    const slot = slots.get(block) ?? 0;
    if (op === PAUSE) out.annotate({ kind: 'pause', step: size });
    else if (op === RESUME) out.annotate({ kind: 'resume', thread: String(number) });
    else out.add(op, op >= RESET ? 0 : out.numberedThread(number), slot, slot, size, argument);
  }
  return out;
}

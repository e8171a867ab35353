import {
  appendCalls,
  type CallBatch,
  emptyBatch,
  FREE,
  MALLOC,
  OP_NAMES,
  REALLOC,
  RESET,
} from './batch.ts';
import { type Trace, traceOf } from './trace.ts';

/** The calls that a trace can do without. */
export const OPTIONAL_CALLS = ['calloc', 'realloc', 'memalign'] as const;
export type OptionalCall = (typeof OPTIONAL_CALLS)[number];

/** A trace with none of some calls. One that makes a block becomes a malloc, and a resize is dropped. */
export function leavingOut(calls: readonly OptionalCall[], trace: Trace): Trace {
  if (calls.length === 0) return trace;
  const ops = calls.map((name) => OP_NAMES.indexOf(name));

  async function* batches(): AsyncGenerator<CallBatch> {
    const live = new Set<number>();
    for await (const source of trace.batches()) {
      const batch = { ...emptyBatch(source.length), words: source.words };
      for (let at = 0; at < source.length; at++) {
        const [op, slot] = [source.op[at], source.slot[at]];
        if (op === REALLOC && ops.includes(op) && live.has(slot)) continue;
        if (op < FREE) live.add(slot);
        else if (op === FREE) live.delete(slot);
        else if (op === RESET) live.clear();
        appendCalls(batch, source, at, at + 1);
        if (ops.includes(op)) batch.op[batch.length - 1] = MALLOC;
      }
      yield batch;
    }
  }

  const { again } = trace;
  return traceOf({
    ...trace,
    batches,
    again: again && (async () => leavingOut(calls, await again())),
  });
}

// A call that returned null in a log is kept as an annotation, which a replay passes over.

import { grown } from '../base/arrays.ts';
import { parseAnnotation } from './annotations.ts';
import {
  ANNOTATION,
  appendCalls,
  type CallBatch,
  emptyBatch,
  FREE,
  highestSlot,
  MALLOC,
  MEMALIGN,
  NULL_SLOT,
  REALLOC,
} from './batch.ts';
import { type Trace, type TraceNote, traceOf } from './trace.ts';

export const FAILED_CALL_NOTE = 'failed-call';

/** Those too that have no annotation, since their size is unknown or absurd. */
export function failedCallsIn(notes: readonly TraceNote[]): number {
  return notes.find(({ kind }) => kind === FAILED_CALL_NOTE)?.count ?? 0;
}

export function isFailedCall({ op, slot, words }: CallBatch, at: number): boolean {
  return op[at] === ANNOTATION && words[slot[at]].startsWith('failed ');
}

/** In a batch of `makingFailedCalls`, whether a row is a call that failed in the log. */
export function followsFailedCall(batch: CallBatch, at: number): boolean {
  return isFailedCall(batch, at - 1);
}

/**
 * The same trace, in which each such annotation is followed by its call. The log cannot say how long
 * the program would have kept the block, so the next row frees it, or gives it back its old size.
 */
export function makingFailedCalls(trace: Trace): Trace {
  async function* batches(): AsyncGenerator<CallBatch> {
    let sizes = new Float64Array(256);
    let unusedSlot = NULL_SLOT + 1;
    for await (const source of trace.batches()) {
      unusedSlot = Math.max(unusedSlot, highestSlot(source) + 1);
      if (unusedSlot > sizes.length) sizes = grown(sizes, unusedSlot);
      const batch = { ...emptyBatch(source.length), words: source.words };
      let from = 0;
      for (let at = 0; at < source.length; at++) {
        if (source.op[at] < FREE) sizes[source.slot[at]] = source.size[at];
        const call = isFailedCall(source, at) && parseAnnotation(source.words[source.slot[at]]);
        if (!call || call.kind !== 'failed') continue;
        appendCalls(batch, source, from, (from = at + 1));
        const add = (op: number, slot: number, size: number): void => {
          const row = batch.length;
          appendCalls(batch, source, at, at + 1);
          [batch.op[row], batch.slot[row], batch.size[row]] = [op, slot, size];
          batch.argument[row] = call.alignment;
        };
        if (call.resized === NULL_SLOT) {
          add(call.alignment > 0 ? MEMALIGN : MALLOC, unusedSlot, call.size);
          add(FREE, unusedSlot, 0);
        } else {
          add(REALLOC, call.resized, call.size);
          add(REALLOC, call.resized, sizes[call.resized] || 1);
        }
      }
      appendCalls(batch, source, from, source.length);
      yield batch;
    }
  }
  return traceOf({ ...trace, batches, again: undefined });
}

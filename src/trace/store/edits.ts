// A stored trace as it might have been. The batches that come in are left as they are.

import { ANNOTATION, appendCalls, type CallBatch, emptyBatch, FREE, MARK, TRIM } from '../batch.ts';

export type Edit = (batches: Iterable<CallBatch>) => Iterable<CallBatch>;

/** Picks allocations. `row` counts over all batches. */
export type CallTest = (stack: number, slot: number, row: number) => boolean;

/**
 * The same rows, with a free in place of each allocation that is picked. That frees nothing unless
 * it was a realloc, and the block's own free then finds its slot empty.
 */
export function withoutAllocations(tests: readonly CallTest[]): Edit {
  return function* (batches) {
    let firstRow = 0;
    for (const batch of batches) {
      const { length, stack, slot } = batch;
      const op = batch.op.slice();
      for (const isPicked of tests) {
        for (let at = 0; at < length; at++)
          if (op[at] < FREE && isPicked(stack[at], slot[at], firstRow + at)) op[at] = FREE;
      }
      firstRow += length;
      yield { ...batch, op };
    }
  };
}

/** With blanks for the definitions of frames and stacks, which can be much of a recording's text. */
export function* withoutStacks(batches: Iterable<CallBatch>): Generator<CallBatch> {
  for (const batch of batches) {
    const words = [...batch.words];
    for (let at = 0; at < batch.length; at++) {
      if (batch.op[at] !== ANNOTATION) continue;
      const text = words[batch.slot[at]];
      if (text.startsWith('stack ') || text.startsWith('frame ')) words[batch.slot[at]] = '';
    }
    yield { ...batch, words };
  }
}

/** The same calls, with a malloc_trim(0) before each mark and after the last line. */
export function* withTrims(batches: Iterable<CallBatch>): Generator<CallBatch> {
  let lastLine = 0;
  for (const batch of batches) {
    const trimmed = { ...emptyBatch(batch.length), words: batch.words };
    let from = 0;
    for (let at = 0; at < batch.length; at++) {
      lastLine = batch.line[at];
      if (batch.op[at] !== MARK) continue;
      appendCalls(trimmed, batch, from, at);
      appendCalls(trimmed, trimAt(lastLine), 0, 1);
      from = at;
    }
    appendCalls(trimmed, batch, from, batch.length);
    yield trimmed;
  }
  yield trimAt(lastLine);
}

function trimAt(line: number): CallBatch {
  const batch = emptyBatch(1);
  batch.length = 1;
  batch.op[0] = TRIM;
  batch.line[0] = line;
  return batch;
}

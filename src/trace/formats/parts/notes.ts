// The notes that more than one reader makes.

import { LIMITS } from '../../../base/limits.ts';
import { isPowerOfTwo } from '../../../base/sizes.ts';
import { MEMALIGN, NULL_SLOT } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import { FAILED_CALL_NOTE } from '../../failed-calls.ts';

/** `slot` and `id` are those of a realloc's block. A size of 0 may also mean that it is unknown. */
export interface FailedCall {
  op: number;
  thread: number;
  size: number;
  argument?: number;
  slot?: number;
  id?: number;
}

export function noteBadLine(out: BatchBuilder): void {
  out.note('bad-line', 'line that cannot be read; skipped');
}

export function noteCutLine(out: BatchBuilder): void {
  out.note('cut-line', 'last line has no newline and may be cut; skipped');
}

/** The call is kept to be tried, unless no allocator could be expected to serve it. */
export function noteFailedCall(out: BatchBuilder, call: FailedCall): void {
  const { op, thread, size, argument = 0, slot = NULL_SLOT, id = 0 } = call;
  out.note(FAILED_CALL_NOTE, 'call that returned null; no block is kept');
  const alignment = op === MEMALIGN ? argument : 0;
  const isAlignable = alignment === 0 || (isPowerOfTwo(alignment) && alignment <= LIMITS.alignment);
  if (size >= 1 && size <= LIMITS.requestBytes && isAlignable)
    out.annotate({ kind: 'failed', size, alignment, resized: slot }, thread, id);
}

export function noteFreeSize(out: BatchBuilder): void {
  out.note('free-size', 'number after the id of a free; ignored');
}

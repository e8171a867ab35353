// The notes that more than one reader makes.

import type { BatchBuilder } from '../../builder.ts';

export function noteBadLine(out: BatchBuilder): void {
  out.note('bad-line', 'line that cannot be read; skipped');
}

export function noteCutLine(out: BatchBuilder): void {
  out.note('cut-line', 'last line has no newline and may be cut; skipped');
}

export function noteFailedCall(out: BatchBuilder): void {
  out.note('failed-call', 'call that returned null; skipped');
}

export function noteFreeSize(out: BatchBuilder): void {
  out.note('free-size', 'number after the id of a free; ignored');
}

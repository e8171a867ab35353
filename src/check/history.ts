import {
  appendCalls,
  type CallBatch,
  emptyBatch,
  EXIT,
  FREE,
  hasWord,
  NULL_SLOT,
  RESET,
  rowAt,
} from '../trace/batch.ts';
import type { LooseCall } from '../trace/loose-calls.ts';

/** Shrinking starts from at most this many of the latest calls. */
const MOST_CALLS = 2 ** 19;

/** The latest calls of a replay, for shrinking. Bounded, so that memory does not follow length. */
export class History {
  private readonly pieces: CallBatch[] = [];
  private length = 0;

  add(batch: CallBatch, from: number, to: number): void {
    const piece = emptyBatch(to - from);
    appendCalls(piece, batch, from, to);
    this.pieces.push(piece);
    this.length += piece.length;
    while (this.length > MOST_CALLS) this.length -= this.pieces.shift()!.length;
  }

  calls(): LooseCall[] {
    const calls: LooseCall[] = [];
    const blockIn = new Map<number, number>();
    for (const piece of this.pieces) {
      piece.op.forEach((op, at) => {
        const slot = piece.slot[at];
        if (hasWord(op) || (op === FREE && slot === NULL_SLOT)) return;
        if (op === RESET) blockIn.clear();
        const block = blockIn.get(slot) ?? calls.length;
        if (op === FREE) blockIn.delete(slot);
        else if (op < EXIT) blockIn.set(slot, block);
        calls.push(Object.assign(rowAt(piece, at), { block }));
      });
    }
    return calls;
  }
}

import { type CallBatch, EXIT, FREE, MARK, NULL_SLOT, RESET } from '../trace/batch.ts';

/** A call that stands on its own: `block` is never reused, so any calls may be left out. */
export interface LooseCall {
  op: number;
  thread: number;
  block: number;
  size: number;
  argument: number;
}

const MOST_CALLS = 2 ** 19;

type Piece = Pick<CallBatch, 'op' | 'thread' | 'slot' | 'size' | 'argument'>;

/** The latest calls of a replay, for shrinking. Bounded, so that memory does not follow length. */
export class History {
  private readonly pieces: Piece[] = [];
  private length = 0;

  add(batch: CallBatch, from: number, to: number): void {
    this.pieces.push({
      op: batch.op.slice(from, to),
      thread: batch.thread.slice(from, to),
      slot: batch.slot.slice(from, to),
      size: batch.size.slice(from, to),
      argument: batch.argument.slice(from, to),
    });
    this.length += to - from;
    while (this.length > MOST_CALLS) this.length -= this.pieces.shift()!.op.length;
  }

  calls(): LooseCall[] {
    const calls: LooseCall[] = [];
    const blockIn = new Map<number, number>();
    for (const piece of this.pieces) {
      piece.op.forEach((op, at) => {
        const slot = piece.slot[at];
        if (op === MARK || (op === FREE && slot === NULL_SLOT)) return;
        if (op === RESET) blockIn.clear();
        const block = blockIn.get(slot) ?? calls.length;
        if (op === FREE) blockIn.delete(slot);
        else if (op < EXIT) blockIn.set(slot, block);
        const [thread, size, argument] = [piece.thread[at], piece.size[at], piece.argument[at]];
        calls.push({ op, thread, block, size, argument });
      });
    }
    return calls;
  }
}

import { EXIT, FREE, idAt, MARK, MEMALIGN, NULL_SLOT, OP_NAMES, RESET } from './batch.ts';
import type { Trace } from './trace.ts';

/** One line of a trace, whatever its format. A realloc to 0 bytes comes as a free. */
export type TraceCall = { line: number } & (
  | { op: 'malloc' | 'calloc' | 'realloc'; thread: string; id: string; size: number }
  | { op: 'memalign'; thread: string; id: string; size: number; alignment: number }
  | { op: 'free'; thread: string; id: string | null }
  | { op: 'exit'; thread: string }
  | { op: 'mark'; label: string }
  | { op: 'reset' }
);

/** Reads a trace call by call. A block keeps the id that it was allocated under. */
export async function* readCalls(trace: Trace): AsyncGenerator<TraceCall, void, undefined> {
  const ids = new Map<number, string>();
  for await (const batch of trace.batches()) {
    for (let at = 0; at < batch.length; at++) {
      const [op, slot, size, line] = [batch.op[at], batch.slot[at], batch.size[at], batch.line[at]];
      if (op > RESET) continue;
      const thread = trace.threads[batch.thread[at]];
      const id = ids.get(slot) ?? idAt(batch, at);
      if (op < FREE) ids.set(slot, id);
      else if (op === FREE) ids.delete(slot);
      else if (op === RESET) ids.clear();

      if (op === MARK) yield { line, op: 'mark', label: batch.words[slot] };
      else if (op === RESET) yield { line, op: 'reset' };
      else if (op === EXIT) yield { line, op: 'exit', thread };
      else if (op === FREE) yield { line, op: 'free', thread, id: slot === NULL_SLOT ? null : id };
      else if (op === MEMALIGN)
        yield { line, op: 'memalign', thread, id, size, alignment: batch.argument[at] };
      else yield { line, op: OP_NAMES[op as 0 | 1 | 2], thread, id, size };
    }
  }
}

import { appendCalls, type CallBatch, emptyBatch, MARK } from './batch.ts';
import type { Trace } from './trace.ts';

/** The same trace, in batches of at least some length but for the last. */
export function inLongBatches(trace: Trace, leastCalls: number): Trace {
  return {
    ...trace,
    async *batches() {
      const long = emptyBatch();
      for await (const batch of trace.batches()) {
        append(long, batch);
        if (long.length < leastCalls) continue;
        yield long;
        long.length = 0;
        long.words = [];
      }
      yield long;
    },
  };
}

function append(long: CallBatch, batch: CallBatch): void {
  const start = long.length;
  appendCalls(long, batch, 0, batch.length);

  const earlierWords = long.words.length;
  for (const word of batch.words) long.words.push(word);
  if (earlierWords === 0 || batch.words.length === 0) return;
  for (let at = start; at < long.length; at++) {
    if (long.op[at] === MARK) long.slot[at] += earlierWords;
    else if (long.id[at] < 0) long.id[at] -= earlierWords;
  }
}

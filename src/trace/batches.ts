import { appendCalls, type CallBatch, emptyBatch, hasWord } from './batch.ts';
import type { Trace } from './trace.ts';

/** Hands each batch of a trace to `consume`. Returns the seconds spent waiting for batches. */
export async function forEachBatch(
  trace: Trace,
  consume: (batch: CallBatch) => void | Promise<void>,
): Promise<number> {
  let waited = 0;
  let since = performance.now();
  for await (const batch of trace.batches()) {
    waited += performance.now() - since;
    await consume(batch);
    since = performance.now();
  }
  return (waited + performance.now() - since) / 1000;
}

/** The same trace, in batches of at least some length but for the last. */
export function inLongBatches(trace: Trace, leastCalls: number): Trace {
  return {
    ...trace,
    async *batches() {
      const long = emptyBatch();
      for await (const batch of trace.batches()) {
        appendWithWords(long, batch, batch.length);
        if (long.length < leastCalls) continue;
        yield long;
        long.length = 0;
        long.words = [];
      }
      yield long;
    },
  };
}

/** Adds the first calls of a batch to another, with the words that they refer to. */
export function appendWithWords(long: CallBatch, batch: CallBatch, count: number): void {
  const start = long.length;
  appendCalls(long, batch, 0, count);

  const earlierWords = long.words.length;
  for (const word of batch.words) long.words.push(word);
  if (earlierWords === 0 || batch.words.length === 0) return;
  for (let at = start; at < long.length; at++) {
    if (hasWord(long.op[at])) long.slot[at] += earlierWords;
    if (long.id[at] < 0) long.id[at] -= earlierWords;
  }
}

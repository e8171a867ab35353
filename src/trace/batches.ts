import { appendCalls, type CallBatch, emptyBatch, hasWord, MARK, TRIM } from './batch.ts';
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

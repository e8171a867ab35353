import { appendCalls, type CallBatch, emptyBatch, MARK, TRIM } from './batch.ts';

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

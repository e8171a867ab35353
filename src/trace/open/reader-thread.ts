// The worker thread of `readAhead`.

import { parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../../base/errors.ts';
import { appendCalls } from '../batch.ts';
import { openTrace } from './open.ts';
import {
  type ReaderMessage,
  type ReaderSetup,
  Ring,
  RING_BATCH_CALLS,
  RING_BATCHES,
} from './ring.ts';

function send(message: ReaderMessage): void {
  parentPort?.postMessage(message, []);
}

async function read({ path, options, memory }: ReaderSetup): Promise<void> {
  const ring = new Ring(memory);
  const trace = await openTrace(path, options);
  send({ format: trace.format });
  let filled = 0;
  let threadsSent = 0;
  for await (const batch of trace.batches()) {
    for (let from = 0; from < batch.length; from += RING_BATCH_CALLS) {
      ring.waitForRoom(filled);
      const to = Math.min(from + RING_BATCH_CALLS, batch.length);
      const copy = ring.batches[filled++ % RING_BATCHES];
      copy.length = 0;
      appendCalls(copy, batch, from, to);
      const newThreads = trace.threads.slice(threadsSent);
      threadsSent += newThreads.length;
      send({ length: to - from, words: batch.words, newThreads, progress: trace.progress() });
    }
  }
  send({ notes: trace.notes, layout: trace.layout });
}

// The thread waits to be retired, and does not end with its work.
parentPort?.ref();

read(workerData as ReaderSetup).catch((error: unknown) => {
  if (!(error instanceof InputError)) throw error;
  send({ inputError: error.message });
});

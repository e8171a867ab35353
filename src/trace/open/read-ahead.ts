import { on } from 'node:events';
import { availableParallelism } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { retireThread, startThread } from '../../base/system/threads.ts';
import type { CallBatch } from '../batch.ts';
import { type Trace, type TraceNote, traceOf } from '../trace.ts';
import { openTrace, type ReadOptions } from './open.ts';
import { type ReaderMessage, type ReaderSetup, Ring, RING_BATCHES } from './ring.ts';

/** As `openTrace`, but another thread reads the file, a little ahead of whoever uses the calls. */
export async function readAhead(
  path: string,
  { from, fields, lenient, pid }: ReadOptions,
): Promise<Trace> {
  const options = { from, fields, lenient, pid };
  if (availableParallelism() === 1) return openTrace(path, options);
  const ring = new Ring();
  const workerData: ReaderSetup = { path, options, memory: ring.memory };
  const worker = startThread('reader-thread', workerData);
  const messages = on(worker, 'message');
  const threads: string[] = [];
  const notes: TraceNote[] = [];
  const layout = { isCertain: true };
  let progress: number | undefined;

  /** The worker keeps the process alive only while it is waited for. */
  async function receive(): Promise<ReaderMessage> {
    worker.ref();
    const [message] = (await messages.next()).value as [ReaderMessage];
    worker.unref();
    if ('inputError' in message) throw new InputError(message.inputError);
    return message;
  }

  async function* batches(): AsyncGenerator<CallBatch> {
    let message = await receive();
    for (let turn = 0; 'length' in message; message = await receive()) {
      const batch = ring.batches[turn++ % RING_BATCHES];
      ({ length: batch.length, words: batch.words, progress } = message);
      for (const thread of message.newThreads) threads.push(thread);
      yield batch;
      ring.finishWith(turn);
    }
    if (!('notes' in message)) return;
    notes.push(...message.notes);
    Object.assign(layout, message.layout);
  }

  async function close(): Promise<void> {
    retireThread(worker);
  }

  const { format } = (await receive()) as { format: string };
  return traceOf({
    name: path,
    format,
    notes,
    layout,
    threads,
    batches,
    close,
    progress: () => progress,
  });
}

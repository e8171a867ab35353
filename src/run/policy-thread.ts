// What runs in the thread of a PolicyWorker.

import { parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../base/errors.ts';
import type { TraceNote } from '../trace/trace.ts';
import { loadPolicy } from './load-policy.ts';
import type { FromWorker, ToWorker, WorkerSetup } from './policy-worker.ts';
import { Session } from './session.ts';

const { specs, trace, options } = workerData as WorkerSetup;
const threads: string[] = [];
const notes: TraceNote[] = [];

function answer(sessions: readonly Session[], message: ToWorker): FromWorker {
  try {
    if ('parseSeconds' in message) {
      notes.push(...message.notes);
      return { results: sessions.map((session) => session.finish(message.parseSeconds)) };
    }
    for (const thread of message.newThreads) threads.push(thread);
    for (const session of sessions) session.play(message.batch);
    return {};
  } catch (error) {
    if (error instanceof InputError) return { inputError: error.message };
    throw error;
  }
}

async function serve(): Promise<void> {
  const facts = { ...trace, threads, notes };
  const start = async (spec: string): Promise<Session> =>
    Session.start(await loadPolicy(spec), facts, options);
  const sessions = await Promise.all(specs.map(start));
  parentPort?.on('message', (message: ToWorker) =>
    parentPort?.postMessage(answer(sessions, message), []),
  );
}

void serve();

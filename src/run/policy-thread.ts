// What runs in the thread of a PolicyWorker.

import { on } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../base/errors.ts';
import type { TraceNote } from '../trace/trace.ts';
import { loadPolicy } from './load-policy.ts';
import type { FromWorker, ToWorker, WorkerSetup } from './policy-worker.ts';
import { Session } from './session.ts';

const { specs, trace, options } = workerData as WorkerSetup;
const threads: string[] = [];
const notes: TraceNote[] = [];
const layout = { isCertain: true };

async function answer(sessions: readonly Session[], message: ToWorker): Promise<FromWorker> {
  try {
    if ('parseSeconds' in message) {
      notes.push(...message.notes);
      Object.assign(layout, message.layout);
      return {
        results: await Promise.all(sessions.map((one) => one.finish(message.parseSeconds))),
      };
    }
    for (const thread of message.newThreads) threads.push(thread);
    for (const session of sessions) await session.play(message.batch);
    return {};
  } catch (error) {
    if (error instanceof InputError) return { inputError: error.message };
    throw error;
  }
}

async function serve(): Promise<void> {
  const facts = { ...trace, threads, notes, layout };
  const start = async (spec: string): Promise<Session> =>
    Session.start(await loadPolicy(spec), facts, options);
  const sessions = await Promise.all(specs.map(start));
  for await (const [message] of on(parentPort!, 'message')) {
    parentPort?.postMessage(await answer(sessions, message as ToWorker), []);
  }
}

void serve();

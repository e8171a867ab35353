import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { InputError } from '../base/errors.ts';
import { retireThread, startThread } from '../base/threads.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import type { CallBatch } from '../trace/batch.ts';
import type { TraceFacts } from '../trace/trace.ts';
import type { Result } from './results.ts';
import type { SessionOptions } from './session.ts';

export interface WorkerSetup {
  specs: string[];
  trace: Pick<TraceFacts, 'name' | 'format'>;
  options: SessionOptions;
}

export type ToWorker =
  | { batch: CallBatch; newThreads: string[] }
  | ({ parseSeconds: number } & Pick<TraceFacts, 'notes' | 'layout'>);

/** An empty message says that one more batch is done. */
export interface FromWorker {
  results?: Result[];
  inputError?: string;
}

/** Enough to keep a worker busy while the main thread is slow, and few enough to spare memory. */
const MOST_BATCHES_WAITING = 3;
const MOST_THREADS = 8;

/** Divides the built-in policies among the cores. The main thread keeps a share, and the plug-ins. */
export function startWorkers(
  policies: readonly LoadedPolicy[],
  trace: TraceFacts,
  options: SessionOptions,
): PolicyWorker[] {
  const threads = Math.min(availableParallelism(), policies.length, MOST_THREADS);
  const builtIn = policies.filter((policy) => !policy.isPlugIn);
  return Array.from({ length: threads - 1 }, (_, thread) =>
    builtIn.filter((_policy, at) => at % threads === thread),
  )
    .filter((share) => share.length > 0)
    .map((share) => new PolicyWorker(share, trace, options));
}

/** A worker thread that replays some of the policies. */
export class PolicyWorker {
  readonly policies: readonly LoadedPolicy[];
  private readonly trace: TraceFacts;
  private readonly worker: Worker;
  private threadsSent = 0;
  private waiting = 0;
  private finished: Result[] | undefined = undefined;
  private failure: Error | undefined = undefined;

  constructor(policies: readonly LoadedPolicy[], trace: TraceFacts, options: SessionOptions) {
    this.policies = policies;
    this.trace = trace;
    const { pageSize, placement, heapLimit, cores, costs, repeat, blameRows } = options;
    const workerData: WorkerSetup = {
      specs: policies.map(({ spec }) => spec),
      trace: { name: trace.name, format: trace.format },
      options: { pageSize, placement, heapLimit, cores, costs, repeat, blameRows },
    };
    this.worker = startThread('policy-thread', workerData);
    this.worker.on('error', (error) => (this.failure = error));
    this.worker.on('message', ({ results, inputError }: FromWorker) => {
      this.waiting--;
      this.finished = results;
      if (inputError !== undefined) this.failure ??= new InputError(inputError);
    });
  }

  async play(batch: CallBatch): Promise<void> {
    await this.until(() => this.waiting < MOST_BATCHES_WAITING);
    const newThreads = this.trace.threads.slice(this.threadsSent);
    this.threadsSent += newThreads.length;
    this.send({ batch, newThreads });
  }

  finish(parseSeconds: number): void {
    this.send({ parseSeconds, notes: this.trace.notes, layout: this.trace.layout });
  }

  async results(): Promise<Result[]> {
    await this.until(() => this.finished !== undefined);
    return this.finished!;
  }

  stop(): void {
    retireThread(this.worker);
  }

  private send(message: ToWorker): void {
    this.waiting++;
    this.worker.postMessage(message, []);
  }

  private async until(isReady: () => boolean): Promise<void> {
    while (!this.failure && !isReady()) await once(this.worker, 'message');
    if (this.failure) throw this.failure;
  }
}

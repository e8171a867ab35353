import { availableParallelism } from 'node:os';
import { retireThread, startThread } from '../../base/system/threads.ts';
import { PlugInProcess } from './plug-in-process.ts';
import { type Answer, type JobRequest, Worker } from './worker.ts';

const MOST_THREADS = 8;

export function usableCores(): number {
  return Math.min(availableParallelism(), MOST_THREADS);
}

/**
 * The workers of one command: threads for built-in policies, and processes for plug-ins. Each
 * starts when it is first asked for, and the same arguments then give the same worker.
 */
export class WorkerPool {
  private readonly workers = new Map<string, Worker>();
  private isClosed = false;

  /** Leaves no worker behind, however the work ends. */
  static async with<T>(work: (pool: WorkerPool) => Promise<T>): Promise<T> {
    const pool = new WorkerPool();
    try {
      return await work(pool);
    } finally {
      pool.isClosed = true;
      for (const worker of pool.workers.values()) worker.stop();
    }
  }

  thread(index: number): Worker {
    return this.worker([index], () => new PolicyThread());
  }

  /** A process in which the plug-ins that `specs` name are loaded. */
  process(specs: readonly string[], index = 0): PlugInProcess {
    return this.worker([index, ...specs], () => new PlugInProcess(specs));
  }

  /** Stops a worker. A new one takes its place when that is next asked for. */
  discard(worker: Worker): void {
    worker.stop();
    for (const [key, one] of this.workers) if (one === worker) this.workers.delete(key);
  }

  private worker<W extends Worker>(identity: unknown[], start: () => W): W {
    // When one job throws, the others are still under way.
    if (this.isClosed) throw new Error('the pool of workers is closed');
    const key = JSON.stringify(identity);
    if (!this.workers.has(key)) this.workers.set(key, start());
    return this.workers.get(key) as W;
  }
}

class PolicyThread extends Worker {
  private readonly thread = startThread('policy-thread', undefined)
    .on('message', (answer: Answer) => this.receive(answer))
    .on('error', (error) => this.fail(error));

  stop(): void {
    retireThread(this.thread);
  }

  protected send(request: JobRequest): void {
    this.thread.postMessage(request, []);
  }
}

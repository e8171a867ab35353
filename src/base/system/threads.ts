import { Worker } from 'node:worker_threads';
import { packagePath } from './package-path.ts';

/** Far longer than V8 takes to compile a function in the background. */
const RETIRING_MILLISECONDS = 1000;

/** Starts one of the thread programs that the build makes. It must stay alive until retired. */
export function startThread(
  program: 'reader-thread' | 'policy-thread',
  workerData: unknown,
): Worker {
  return new Worker(packagePath('dist', `${program}.cjs`), { workerData, execArgv: [] });
}

/**
 * Ends a thread soon, and does not keep the process alive for it. A thread that ends at once can
 * hang for ever, if V8 is still compiling for it. See https://github.com/nodejs/node/issues/54918.
 */
export function retireThread(worker: Worker): void {
  worker.unref();
  setTimeout(() => void worker.terminate(), RETIRING_MILLISECONDS).unref();
}

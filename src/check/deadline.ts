// A time limit on a policy's code. It stops a loop inside a call, so that the call can be named.

import { createContext, Script } from 'node:vm';
import { codeOf } from '../base/errors.ts';
import { heartbeat } from '../base/system/heartbeat.ts';

const sandbox = createContext({ work: undefined });
const callWork = new Script('work()');

let depth = 0;
const postponed: (() => void)[] = [];

/** Runs what may block, such as a write to a pipe, once no deadline is running. */
export function afterDeadline(work: () => void): void {
  if (depth === 0) work();
  else postponed.push(work);
}

/** Throws if the work takes too long. Only the vm module can interrupt a loop that never yields. */
export function withDeadline<T>(seconds: number, work: () => T): T {
  sandbox.work = work;
  const outer = depth++;
  heartbeat(seconds);
  try {
    return callWork.runInContext(sandbox, { timeout: seconds * 1000, displayErrors: false }) as T;
  } finally {
    heartbeat();
    depth = outer;
    if (depth === 0) for (const late of postponed.splice(0)) late();
  }
}

export function isDeadline(error: unknown): boolean {
  return codeOf(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
}

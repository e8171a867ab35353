// From the policies that were typed to ones that are ready to run.

import { Console } from 'node:console';
import { readFileSync, statSync } from 'node:fs';
import { printable } from '../base/text.ts';
import { outsideTrace } from '../check/violation.ts';
import { Fault } from '../engine/fault.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import { isLibraryPath } from '../native/source/spec.ts';
import type { ComparedPolicy } from '../run/compare/players.ts';
import { PolicySet } from '../run/compare/policy-set.ts';
import { loadEach, loadPolicy } from '../run/load/load-policy.ts';
import { isNativeSpec, isPlugInSpec } from '../run/load/spec.ts';
import { WorkerPool } from '../run/workers/pool.ts';
import { isWorkload } from '../trace/workloads/catalogue.ts';
import { failCheck, tell } from './terminal/streams.ts';

const SECONDS_WORTH_A_NOTE = 5;

/** A plug-in's file is run only once. */
const loaded = new Map<string, Promise<LoadedPolicy>>();

/** Whether a word that might also be a trace names a user's allocator. */
export function namesOwnPolicy(word: string): boolean {
  // A folder may have a workload's name.
  if (isWorkload(word.split(':')[0])) return false;
  if (!isNativeSpec(word)) return isPlugInSpec(word);
  if (isLibraryPath(word) || !statSync(word, { throwIfNoEntry: false })?.isFile()) return true;
  // A trace may be written as C statements, and have such a name.
  const text = readFileSync(word, 'latin1');
  return !/alloc/i.test(text) || /#\s*include|\breturn\b|\)\s*\{|\(\s*size_t\s+\w/.test(text);
}

export function loadOnePolicy(spec: string): Promise<LoadedPolicy> {
  const policy =
    loaded.get(spec) ?? (isNativeSpec(spec) ? loadPolicy(spec, interruptibly) : loadScript(spec));
  loaded.set(spec, policy);
  return policy;
}

/** A C file with several allocators gives them all. */
export async function loadPolicies(spec: string): Promise<LoadedPolicy[]> {
  return isNativeSpec(spec) ? loadEach(spec, interruptibly) : [await loadOnePolicy(spec)];
}

/** Loads a command's policies for `work`, and then reports those that had a fault. */
export function withPolicies(
  specs: readonly string[],
  work: (policies: PolicySet) => Promise<void>,
): Promise<void> {
  return WorkerPool.with(async (pool) => {
    const policies = new PolicySet(pool);
    try {
      for (const spec of new Set(specs)) await policies.add(spec, loadPolicies);
      await work(policies);
      await policies.finish();
    } finally {
      for (const { message } of policies.violations.values()) failCheck(message);
    }
  });
}

/** Says once, before the first long one, that a replay under a real library waits. */
export function announceWaits(policy: ComparedPolicy): void {
  if (!('library' in policy) || !policy.library) return;
  let isTold = false;
  policy.library.onWait = (seconds) => {
    if (isTold || seconds < SECONDS_WORTH_A_NOTE) return;
    isTold = true;
    tell(
      `a replay with a background thread waits in real time, here for up to ${Math.ceil(seconds)} s`,
    );
  };
}

async function interruptibly<T>(build: () => Promise<T>): Promise<T> {
  return (await import('./process/interruptible.ts')).interruptible(build);
}

/** A built-in policy, a real library or a plug-in. */
async function loadScript(spec: string): Promise<LoadedPolicy> {
  // What a plug-in prints to debug itself must not end up inside JSON or CSV.
  if (isPlugInSpec(spec)) globalThis.console = new Console(process.stderr);
  const policy = await loadPolicy(spec).catch((error: unknown) => {
    throw error instanceof Fault ? outsideTrace(error, printable(spec), 'as it was loaded') : error;
  });
  announceWaits(policy);
  return policy;
}

// From the policies that were typed to ones that are ready to run.

import { Console } from 'node:console';
import { readFileSync, statSync } from 'node:fs';
import { printable } from '../base/text.ts';
import { PolicyViolation } from '../check/fault.ts';
import { Fault } from '../engine/fault.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import { isLibraryPath } from '../native/source/spec.ts';
import {
  isNativeSpec,
  isPlugInSpec,
  loadEach,
  loadPolicy,
  modulePathOf,
} from '../run/load-policy.ts';

/** A plug-in's file is run only once. */
const loaded = new Map<string, Promise<LoadedPolicy>>();

/** Whether a word that might also be a trace names a user's allocator. */
export function namesOwnPolicy(word: string): boolean {
  if (!isNativeSpec(word)) return isPlugInSpec(word);
  if (isLibraryPath(word) || !statSync(word, { throwIfNoEntry: false })?.isFile()) return true;
  // A trace may be written as C statements, and have such a name.
  const text = readFileSync(word, 'latin1');
  return !/alloc/i.test(text) || /#\s*include|\breturn\b|\)\s*\{/.test(text);
}

export function loadOnePolicy(spec: string): Promise<LoadedPolicy> {
  const policy = loaded.get(spec) ?? loading(spec, () => loadPolicy(spec));
  loaded.set(spec, policy);
  return policy;
}

/** Whether a policy is to run in a process of its own. Under a debugger, it stays in this one. */
export function needsConfining(spec: string): boolean {
  const isDebugged = /--inspect/.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`);
  return modulePathOf(spec) !== undefined && !isDebugged;
}

/** A C file with several allocators gives them all. */
export async function loadPolicies(specs: readonly string[]): Promise<LoadedPolicy[]> {
  const policies = new Map<string, LoadedPolicy>();
  for (const spec of specs) {
    const found = isNativeSpec(spec)
      ? await loading(spec, () => loadEach(spec))
      : [await loadOnePolicy(spec)];
    for (const policy of found) policies.set(policy.spec, policy);
  }
  return [...policies.values()];
}

async function loading<T>(spec: string, load: () => Promise<T>): Promise<T> {
  if (isNativeSpec(spec)) return (await import('./interruptible.ts')).interruptible(load);
  // What a plug-in prints to debug itself must not end up inside JSON or CSV.
  if (isPlugInSpec(spec)) globalThis.console = new Console(process.stderr);
  return load().catch((error: unknown) => {
    if (!(error instanceof Fault)) throw error;
    const message = `${printable(spec)} failed as it was loaded\n${error.message}`;
    throw new PolicyViolation(error.kind, message, 0, []);
  });
}

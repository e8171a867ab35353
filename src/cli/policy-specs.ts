// From the policies that were typed to ones that are ready to run.

import { readFileSync, statSync } from 'node:fs';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import { isLibraryPath } from '../native/source/spec.ts';
import { isNativeSpec, isPlugInSpec, loadEach, loadPolicy } from '../run/load-policy.ts';

/** Whether a word that might also be a trace names a user's allocator. */
export function namesOwnPolicy(word: string): boolean {
  if (!isNativeSpec(word)) return isPlugInSpec(word);
  if (isLibraryPath(word) || !statSync(word, { throwIfNoEntry: false })?.isFile()) return true;
  // A trace may be written as C statements, and have such a name.
  const text = readFileSync(word, 'latin1');
  return !/alloc/i.test(text) || /#\s*include|\breturn\b|\)\s*\{/.test(text);
}

export function loadOnePolicy(spec: string): Promise<LoadedPolicy> {
  return loading(spec, () => loadPolicy(spec));
}

/** A C file with several allocators gives them all. */
export async function loadPolicies(specs: readonly string[]): Promise<LoadedPolicy[]> {
  const policies = new Map<string, LoadedPolicy>();
  for (const spec of specs) {
    for (const policy of await loading(spec, () => loadEach(spec)))
      policies.set(policy.spec, policy);
  }
  return [...policies.values()];
}

async function loading<T>(spec: string, load: () => Promise<T>): Promise<T> {
  if (isNativeSpec(spec)) return (await import('./interruptible.ts')).interruptible(load);
  // What a plug-in prints to debug itself must not end up inside JSON or CSV.
  if (isPlugInSpec(spec)) globalThis.console = new console.Console(process.stderr);
  return load();
}

// Loading the allocator as a recorded program had it.

import { allocatorInFile, knownAllocator } from '../../native/measure/known-allocators.ts';
import { parseAnnotation } from '../../trace/annotations.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import { nameIn } from './spec.ts';

/** The policy for the allocator that a program ran on, which a recording names at its start. */
export function recordedPolicy(trace: StoredTrace): string {
  const [{ words }] = trace.batches();
  const fact = parseAnnotation(words.find((word) => word.startsWith('allocator "')) ?? '');
  const library = fact?.kind === 'fact' ? allocatorInFile(fact.value) : undefined;
  return library ?? (words.includes('libc musl') ? 'musl' : 'glibc');
}

/** The advice of an earlier run may be in this shell, and is not part of the present setting. */
export function ignoreShellSettings(spec: string): void {
  const scheme = knownAllocator(nameIn(spec))?.options;
  for (const name of Object.keys(scheme?.variablesOf(scheme.optionsIn(process.env)) ?? {}))
    delete process.env[name];
}

import type { ParameterValue } from '../policies/parameters.ts';
import type { Policy } from '../policies/policy.ts';
import type { RunnablePolicy } from './engine.ts';
import type { Host } from './hosted.ts';
import type { RealLibrary } from './real-library.ts';

/** What can be said of a policy without running it. */
export type PolicyFacts = Pick<LoadedPolicy, 'spec' | 'parameters' | 'path'> & {
  definition: Pick<Policy, 'summary' | 'source' | 'parameters'>;
};

/** A policy with its parameters settled, ready to make allocators. */
export interface LoadedPolicy extends RunnablePolicy {
  /** As the user named it. */
  spec: string;
  definition: Policy;
  parameters: Record<string, ParameterValue>;
  /** The file of a plug-in or an allocator in C. */
  path?: string;
  /** The same policy, from a new run of its file. */
  reload?: () => LoadedPolicy;
  /** For an allocator in C. Its engines come from here, and `create` is never called. */
  host?: Host;
  /** For an installed allocator, whose engines come from here too. */
  library?: RealLibrary;
}

/** An allocator in C may have to be built for the size of its heap. Any other policy is told in `create`. */
export async function inFixedHeap(policy: LoadedPolicy, bytes?: number): Promise<LoadedPolicy> {
  return policy.host && bytes !== undefined ? policy.host.withFixedHeap(bytes) : policy;
}

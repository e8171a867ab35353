import type { ParameterValue } from '../policies/parameters.ts';
import type { Allocator, Policy, Services } from '../policies/policy.ts';
import type { Host } from './hosted.ts';

/** What can be said of a policy without running it. */
export type PolicyFacts = Pick<LoadedPolicy, 'spec' | 'parameters' | 'path'> & {
  definition: Pick<Policy, 'summary' | 'source' | 'parameters'>;
};

/** A policy with its parameters settled, ready to make allocators. */
export interface LoadedPolicy {
  /** As the user named it. */
  spec: string;
  definition: Policy;
  parameters: Record<string, ParameterValue>;
  /** Any other policy is the user's, and so is supervised, and checked by default. */
  isBuiltIn: boolean;
  /** The file of a plug-in or an allocator in C. */
  path?: string;
  /** The same policy, from a new run of its file. */
  reload?: () => LoadedPolicy;
  /** For an allocator in C. Its engines come from here, and `create` is never called. */
  host?: Host;
  create(services: Services): Allocator;
}

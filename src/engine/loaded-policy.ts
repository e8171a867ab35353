import { InputError } from '../base/errors.ts';
import type { ParameterValue } from '../policies/parameters.ts';
import type { Policy } from '../policies/policy.ts';
import type { RunnablePolicy } from './engine.ts';
import type { Host } from './hosted.ts';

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
}

/** The message lacks only the policy's name. */
export function noFixedHeap(
  reason: string,
  advice = 'To bound its growth instead, use --heap-limit.',
): InputError {
  return new InputError(`no fixed heap is possible, since ${reason}\n${advice}`);
}

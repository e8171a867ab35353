import { InputError, NoFixedHeap, UnusablePolicy } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { Builder } from '../../native/host/load.ts';
import { namesIn, resolveParameters } from '../../policies/parameters.ts';
import type { Allocator, Policy, Services } from '../../policies/policy.ts';
import { refuseCommas, unknownPolicy } from './advice.ts';
import {
  builtInOf,
  isLibrarySpec,
  isNativeSpec,
  nameIn,
  plugInPathOf,
  settingsIn,
} from './spec.ts';

/** Loads the policies of one spec into this process. */
export type Loader = (spec: string) => Promise<LoadedPolicy[]>;

/** Like `loadPolicy`, but a C file with several allocators gives them all. */
export async function loadEach(
  policy: string | Policy,
  builder?: Builder,
): Promise<LoadedPolicy[]> {
  if (typeof policy !== 'string' || !isNativeSpec(policy)) return [await loadPolicy(policy)];
  refuseCommas(policy);
  return (await import('../../native/host/load.ts')).loadNativePolicies(policy, builder);
}

/** Takes a policy, or a spec: a name or a file's path, then parameters, as `husky:header=16`. */
export async function loadPolicy(
  policy: string | Policy,
  builder?: Builder,
): Promise<LoadedPolicy> {
  if (typeof policy !== 'string') {
    const name = policy.name ?? 'custom';
    return (await plugInMaker(name, name, []))(policy);
  }
  refuseCommas(policy);
  if (isNativeSpec(policy)) return onlyOne(policy, await loadEach(policy, builder));
  if (isLibrarySpec(policy))
    return (await import('../../native/real/load.ts')).loadRealPolicy(policy);
  const path = plugInPathOf(policy);
  const name = nameIn(policy);
  const settings = settingsIn(policy);
  if (path !== undefined) {
    const module = await (await import('./plug-in.ts')).importPlugIn(path);
    const make = await plugInMaker(policy, path, settings);
    return { ...make(module.policy), path, reload: () => make(module.reload()) };
  }
  const definition = builtInOf(name);
  if (!definition) throw unknownPolicy(name);
  return configure(policy, name, definition, settings);
}

function onlyOne(spec: string, policies: readonly LoadedPolicy[]): LoadedPolicy {
  if (policies.length === 1) return policies[0];
  const choices = policies.map((policy) => printable(policy.spec)).join(' or ');
  throw new InputError(
    `${printable(spec)} has ${policies.length} allocators\nChoose ${choices}. compare and check take them all.`,
  );
}

async function plugInMaker(
  spec: string,
  name: string,
  settings: readonly string[],
): Promise<(definition: Policy) => LoadedPolicy> {
  const { guarded } = await import('../../check/guard.ts');
  return (definition) => ({
    ...configure(spec, name, guarded(name, definition), settings),
    isBuiltIn: false,
  });
}

function configure(
  spec: string,
  name: string,
  definition: Policy,
  settings: readonly string[],
): LoadedPolicy {
  const parameters = resolveParameters(printable(name), definition.parameters ?? {}, settings);
  const given = new Set(namesIn(settings));
  const create = (services: Services): Allocator => {
    try {
      const { heap } = services;
      const { whyNoFixedHeap } = definition;
      if (whyNoFixedHeap && heap.offersFixedHeap)
        throw new NoFixedHeap(printable(name), whyNoFixedHeap);
      const allocator = definition.create({ ...services, parameters, given });
      if (heap.offersFixedHeap)
        throw new NoFixedHeap(printable(name), 'its create() does not call heap.takeFixedHeap()');
      return allocator;
    } catch (error) {
      if (!(error instanceof InputError) || error instanceof NoFixedHeap) throw error;
      throw new UnusablePolicy(`${printable(name)}: ${error.message}`);
    }
  };
  return { spec, definition, parameters, isBuiltIn: true, create };
}

import { InputError } from '../base/errors.ts';
import { printable } from '../base/text.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import { nativePathOf } from '../native/source/spec.ts';
import { BUILT_IN } from '../policies/built-in.ts';
import { namesIn, resolveParameters } from '../policies/parameters.ts';
import type { Allocator, Policy, Services } from '../policies/policy.ts';
import { refuseCommas, unknownPolicy } from './policy-advice.ts';

const MODULE_PATH = /^(.*?\.[cm]?[jt]s)(?::(.*))?$/is;

/** A policy that loads, but cannot make an allocator. */
export class UnusablePolicy extends InputError {}

/** Whether a spec names a file, not a built-in policy. */
export function isPlugInSpec(spec: string): boolean {
  return MODULE_PATH.test(spec) || isNativeSpec(spec);
}

/** The file that a spec names, if that is TypeScript or JavaScript. */
export function modulePathOf(spec: string): string | undefined {
  return MODULE_PATH.exec(spec)?.[1];
}

export function isNativeSpec(spec: string): boolean {
  return !MODULE_PATH.test(spec) && nativePathOf(spec) !== undefined;
}

export function isBuiltInSpec(spec: string): boolean {
  return BUILT_IN.has(spec.split(':')[0].toLowerCase());
}

export function isGlibcSpec(spec: string): boolean {
  return /^glibc(?::|$)/i.test(spec);
}

/** The likes of `header=16` in the spec of a built-in policy or a module. */
export function settingsIn(spec: string): string[] {
  return spec.slice(nameIn(spec).length).split(':').filter(Boolean);
}

/** The names of the parameters that a spec sets. */
export function givenIn(spec: string): string[] {
  return namesIn(settingsIn(spec));
}

function nameIn(spec: string): string {
  return modulePathOf(spec) ?? spec.split(':')[0];
}

/** Like `loadPolicy`, but a C file with several allocators gives them all. */
export async function loadEach(policy: string | Policy): Promise<LoadedPolicy[]> {
  if (typeof policy !== 'string' || !isNativeSpec(policy)) return [await loadPolicy(policy)];
  refuseCommas(policy);
  return (await import('../native/host/load.ts')).loadNativePolicies(policy);
}

/** Takes a policy, or a spec: a name or a module's path, then parameters, as `husky:header=16`. */
export async function loadPolicy(policy: string | Policy): Promise<LoadedPolicy> {
  if (typeof policy !== 'string') {
    const name = policy.name ?? 'custom';
    return (await plugInMaker(name, name, []))(policy);
  }
  refuseCommas(policy);
  if (isNativeSpec(policy)) return onlyOne(policy, await loadEach(policy));
  const path = modulePathOf(policy);
  const name = nameIn(policy);
  const settings = settingsIn(policy);
  if (path !== undefined) {
    const module = await (await import('./plug-in.ts')).importPlugIn(path);
    const make = await plugInMaker(policy, path, settings);
    return { ...make(module.policy), path, reload: () => make(module.reload()) };
  }
  const definition = BUILT_IN.get(name.toLowerCase());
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
  const { guarded } = await import('../check/guard.ts');
  return (definition) => ({
    ...configure(spec, name, guarded(name, definition), settings),
    isPlugIn: true,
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
      return definition.create({ ...services, parameters, given });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new UnusablePolicy(`${printable(name)}: ${error.message}`);
    }
  };
  return { spec, definition, parameters, isPlugIn: false, create };
}

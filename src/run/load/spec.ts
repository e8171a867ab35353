// A spec names a built-in policy, an installed library, a plug-in (TypeScript or JavaScript) or an
// allocator in C, and then its parameters: `husky:header=16`.

import { knownAllocator } from '../../native/measure/known-allocators.ts';
import { nativePathOf } from '../../native/source/spec.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { namesIn } from '../../policies/parameters.ts';
import type { Policy } from '../../policies/policy.ts';

const PLUG_IN_PATH = /^(.*?\.[cm]?[jt]s)(?::(.*))?$/is;

export function builtInOf(spec: string): Policy | undefined {
  return BUILT_IN.get(nameIn(spec).toLowerCase());
}

export function isBuiltInSpec(spec: string): boolean {
  return builtInOf(spec) !== undefined;
}

/** Whether it names an installed allocator, such as jemalloc. */
export function isLibrarySpec(spec: string): boolean {
  return knownAllocator(nameIn(spec))?.summary !== undefined;
}

/** Whether it names a policy, and not a file. */
export function isNamedSpec(spec: string): boolean {
  return isBuiltInSpec(spec) || isLibrarySpec(spec);
}

export function plugInPathOf(spec: string): string | undefined {
  return PLUG_IN_PATH.exec(spec)?.[1];
}

export function isPlugInSpec(spec: string): boolean {
  return PLUG_IN_PATH.test(spec);
}

/** The name of a built-in policy or a library wins over a folder of that name. */
export function isNativeSpec(spec: string): boolean {
  return !isPlugInSpec(spec) && !isNamedSpec(spec) && nativePathOf(spec) !== undefined;
}

export function isFileSpec(spec: string): boolean {
  return isPlugInSpec(spec) || isNativeSpec(spec);
}

/** Under a debugger, a plug-in stays in heapsim's process. */
export function needsOwnProcess(spec: string): boolean {
  const isDebugged = /--inspect/.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`);
  return isPlugInSpec(spec) && !isDebugged;
}

/** The name of a built-in policy, or the path of a plug-in. */
export function nameIn(spec: string): string {
  return plugInPathOf(spec) ?? spec.split(':')[0];
}

/** The likes of `header=16` in the spec of a built-in policy or a plug-in. */
export function settingsIn(spec: string): string[] {
  return spec.slice(nameIn(spec).length).split(':').filter(Boolean);
}

/** The names of the parameters that a spec sets. */
export function givenIn(spec: string): string[] {
  return namesIn(settingsIn(spec));
}

import { existsSync } from 'node:fs';
import { BUILT_IN } from '../policies/built-in.ts';
import { isBuiltInSpec, isFileSpec } from '../run/load/spec.ts';
import { isWorkload } from '../trace/workloads/catalogue.ts';
import { namesOwnPolicy } from './policy-specs.ts';

/**
 * Sorts the words of a compare command into traces and policies. `--policies` may stand with no
 * list, so the word after it can be either, and so can any word after that.
 */
export function sortArguments(
  words: readonly string[],
  afterPolicies: readonly string[],
  added: readonly string[],
): { inputs: string[]; specs: string[] } {
  const isPolicies = (word: string): boolean =>
    namesPolicy(word) || (afterPolicies.includes(word) && !looksLikeTrace(word));
  const listed = words.filter(isPolicies).flatMap(specsIn);
  const extra = added.flatMap(specsIn);
  // The user's own policy is compared with all the built-in ones, unless others are listed.
  const base = listed.length === 0 && extra.every(isFileSpec) ? ['all'] : listed;
  const specs = [...base, ...extra].flatMap((spec) =>
    spec === 'all' ? [...BUILT_IN.keys()] : spec,
  );
  return { inputs: words.filter((word) => !isPolicies(word)), specs: [...new Set(specs)] };
}

/** A comma before a parameter is a slip, which is left in for the message to show. */
function specsIn(list: string): string[] {
  return list
    .split(/,(?!\s*\w+=)/)
    .map((spec) => spec.trim())
    .filter(Boolean);
}

function namesPolicy(word: string): boolean {
  if (namesOwnPolicy(word)) return true;
  const isKnown = (spec: string): boolean =>
    spec === 'all' || isBuiltInSpec(spec) || isFileSpec(spec);
  return !existsSync(word) && specsIn(word).some(isKnown);
}

function looksLikeTrace(word: string): boolean {
  return word === '-' || isWorkload(word) || existsSync(word) || /[./\\]/.test(word.split(':')[0]);
}

// The arguments of a command that takes several policies and several traces, in any order.

import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { listed } from '../base/text.ts';
import { BUILT_IN, builtInNames } from '../policies/built-in.ts';
import { isFileSpec, isNamedSpec } from '../run/load/spec.ts';
import { isWorkload } from '../trace/workloads/catalogue.ts';
import { collect } from './options.ts';
import { namesOwnPolicy } from './policy-specs.ts';
import { tell } from './terminal/streams.ts';

export interface PolicyListFlags {
  policy?: string[];
}

export class PolicyList {
  /** What follows --policies may be a trace, so it is noted with its place among the traces. */
  private readonly afterPolicies: string[] = [];

  /** Adds --policies and --policy to the command. */
  constructor(private readonly command: Command) {
    command
      .option('--policies [spec,...]', 'the policies to compare (default: all)')
      .on('option:policies', (word: string | null) => word && this.afterPolicies.push(word))
      .option('-p, --policy <spec>', 'add a policy, such as ./mine.c; may be repeated', collect);
  }

  /**
   * Sorts the command's words into traces and policies. `--policies` may stand with no list, so the
   * word after it can be either, and so can any word after that.
   */
  sort(
    positionals: readonly string[],
    { policy: added = [] }: PolicyListFlags,
    isHeapFixed: boolean,
  ): { inputs: string[]; specs: string[] } {
    const { afterPolicies } = this;
    const place = (word: string): number => this.command.parent!.args.indexOf(word);
    const words = [...positionals, ...afterPolicies].toSorted((a, b) => place(a) - place(b));
    const isPolicies = (word: string): boolean =>
      namesPolicy(word) || (afterPolicies.includes(word) && !looksLikeTrace(word));
    const named = words.filter(isPolicies).flatMap(specsIn);
    const extra = added.flatMap(specsIn);
    // The user's own policy is compared with all the built-in ones, unless others are listed.
    const base = named.length === 0 && extra.every(isFileSpec) ? ['all'] : named;
    const specs = [...base, ...extra].flatMap((spec) => (spec === 'all' ? all(isHeapFixed) : spec));
    return { inputs: words.filter((word) => !isPolicies(word)), specs: [...new Set(specs)] };
  }
}

function all(isHeapFixed: boolean): string[] {
  const names = builtInNames(isHeapFixed);
  const others = [...BUILT_IN.keys()].filter((name) => !names.includes(name));
  if (others.length > 0)
    tell(`left out ${listed(others)}, which get their memory from the system as they go`);
  return names;
}

/** A comma before a parameter is a typo. It stays in the spec, for the error message to show. */
function specsIn(list: string): string[] {
  return list
    .split(/,(?!\s*\w+=)/)
    .map((spec) => spec.trim())
    .filter(Boolean);
}

function namesPolicy(word: string): boolean {
  if (namesOwnPolicy(word)) return true;
  const isKnown = (spec: string): boolean =>
    spec === 'all' || isNamedSpec(spec) || isFileSpec(spec);
  return !existsSync(word) && specsIn(word).some(isKnown);
}

function looksLikeTrace(word: string): boolean {
  return word === '-' || isWorkload(word) || existsSync(word) || /[./\\]/.test(word.split(':')[0]);
}

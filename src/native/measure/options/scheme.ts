// How a library such as jemalloc is given its options, and asked what it made of them.

import { InputError } from '../../../base/errors.ts';
import { listed, quoted } from '../../../base/text.ts';

export type Variables = Record<string, string>;
/** By the library's own names, in lower case and without its prefix. */
export type Options = Record<string, string>;

/** What a library says of itself once it has started. */
export interface Taken {
  version: string | null;
  /** The options that it lists, with the values in force. */
  values: Options;
  /** Why it does not follow an option as it was given, if it does not. */
  objectionTo(name: string, value: string): string | undefined;
}

export interface OptionScheme {
  variablesOf(options: Options): Variables;
  optionsIn(environment: Partial<Variables>): Options;
  /** The options that are taken from a recording. Others may write files or reserve memory. */
  followed: RegExp;
  /** Throws for a value that no version could take. */
  checkValue?(allocator: string, name: string, value: string): void;
  /** What the replayer needs, beside the options, to have the library print them. */
  question?: { variables?: Variables; properties?: string[] };
  /** Reads what c/replayer/options.c had the library in `file` print, when it was given `options`. */
  read(text: string, file: string, options: Partial<Options>): Taken;
  /** How long a background thread needs to give back freed memory. Undefined if there is none. */
  decayMilliseconds?(values: Options): number | undefined;
  /** What `tune` tries, the likeliest first. It leaves out the options that a version lacks. */
  moves: readonly Options[];
}

/** Among `known`, an option that ends alike may be this one under another name. */
export function lacks(name: string, known: readonly string[] = []): string {
  const alike = known.filter((other) => other.split('_').at(-1) === name.split('_').at(-1));
  const advice = alike.length > 0 ? `it has ${listed(alike)}` : 'look in its manual';
  return `this version does not take the setting ${name}; ${advice}`;
}

export function misreads(name: string, value: string, taken: string): string {
  return `it does not take ${name}=${value}, and would use ${taken} instead; look in its manual`;
}

/** 1 for `true`, 0 for `false`, and NaN for any other word. */
export function numberOf(value: string): number {
  return /^(true|false)$/i.test(value) ? Number(/^t/i.test(value)) : Number(value);
}

/** For a library that has a variable for each option. */
export function variableForEach(
  prefix: string,
): Pick<OptionScheme, 'variablesOf' | 'optionsIn' | 'checkValue'> {
  return {
    variablesOf: (options) =>
      Object.fromEntries(
        Object.entries(options).map(([name, value]) => [prefix + name.toUpperCase(), value]),
      ),
    optionsIn: (environment) =>
      Object.fromEntries(
        Object.entries(environment).flatMap(([name, value = '']) =>
          name.startsWith(prefix) ? [[name.slice(prefix.length).toLowerCase(), value]] : [],
        ),
      ),
    checkValue(allocator, name, value) {
      if (/^(?:-?\d+(?:\.\d+)?(?:[kmg](?:i?b)?)?|true|false)$/i.test(value)) return;
      throw new InputError(
        `${allocator}: ${name} cannot be ${quoted(value)}\nGive a number, or true or false for a switch.`,
      );
    },
  };
}

/** The first group of each match is a name, and the second its value. */
export function pairsIn(text: string, pattern: RegExp): Options {
  return Object.fromEntries(Array.from(text.matchAll(pattern), ([, name, value]) => [name, value]));
}

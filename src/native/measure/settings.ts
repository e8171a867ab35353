// What a real allocator is set to: by its spec, by the environment, and by the recording.

import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { quoted } from '../../base/text.ts';
import {
  arenasFor,
  malloptName,
  TUNABLES,
  tunablesIn,
  tunablesText,
} from '../../policies/glibc/tunables.ts';
import { namesIn, resolveParameters } from '../../policies/parameters.ts';
import { MALLOPT_PARAMETERS } from '../../trace/annotations.ts';

const NUMBER_OR_SWITCH = /^(?:-?\d+(?:\.\d+)?(?:[kmg](?:i?b)?)?|true|false)$/i;

type Variables = Record<string, string>;

export interface AllocatorSettings {
  /** As glibc names them after `glibc.malloc.`. */
  tunables: Record<string, number>;
  variables: Variables;
  /** After a run, names a setting that this version of the library does not have. */
  findUnknown?(library: string, errorText: string): string | undefined;
}

/** Reads the likes of `arena_max=2`. The allocator's name is for messages. */
export type SettingsReader = (allocator: string, texts: readonly string[]) => AllocatorSettings;

/** How the recorded program was set. */
export interface RecordedSettings {
  environment: Variables;
  cores?: number;
}

export const NO_SETTINGS: AllocatorSettings = { tunables: {}, variables: {} };

export const asTunables: SettingsReader = (allocator, texts) => {
  const values = resolveParameters(allocator, TUNABLES, texts);
  const tunables = Object.fromEntries(namesIn(texts).map((name) => [name, Number(values[name])]));
  return { tunables, variables: {} };
};

/** For a list of `name:value` in one variable. `complaint` finds a bad one in standard error. */
export function inOneVariable(variable: string, complaint: RegExp): SettingsReader {
  return (allocator, texts) => {
    if (texts.length === 0) return NO_SETTINGS;
    const own = pairsOf(allocator, texts).map((pair) => pair.join(':'));
    return {
      tunables: {},
      variables: { [variable]: [process.env[variable], ...own].filter(Boolean).join(',') },
      findUnknown: (_, errorText) => complaint.exec(errorText)?.[1],
    };
  };
}

/**
 * For a variable each. Such a library ignores an unknown one in silence, so its file is searched
 * for a string: the whole name of the variable, or only that of the setting.
 */
export function inVariables(prefix: string, stored: 'variable' | 'setting'): SettingsReader {
  const variable = (name: string): string => prefix + name.toUpperCase();
  return (allocator, texts) => {
    if (texts.length === 0) return NO_SETTINGS;
    const pairs = pairsOf(allocator, texts);
    const bad = pairs.find(([, value]) => !NUMBER_OR_SWITCH.test(value));
    if (bad) {
      throw new InputError(
        `${allocator}: ${bad[0]} cannot be ${quoted(bad[1])}\nGive a number, true or false.`,
      );
    }
    return {
      tunables: {},
      variables: Object.fromEntries(pairs.map(([name, value]) => [variable(name), value])),
      findUnknown(library) {
        const file = readFileSync(library);
        const names = pairs.map(([name]) => name);
        return names.find(
          (name) => !file.includes(`${stored === 'setting' ? name : variable(name)}\0`),
        );
      },
    };
  };
}

function pairsOf(allocator: string, texts: readonly string[]): [name: string, value: string][] {
  return texts.map((text) => {
    const found = /^([a-z]\w*)=([\w.+-]+)$/i.exec(text);
    if (found) return [found[1].toLowerCase(), found[2]];
    throw new InputError(
      `${allocator}: ${quoted(text)} is no setting\nWrite ${allocator}:NAME=VALUE.`,
    );
  });
}

/**
 * The variables for a run. A spec wins over heapsim's own environment, and that over the recording,
 * of which only numbers for glibc's malloc are taken.
 */
export function variablesFor(
  { tunables, variables }: AllocatorSettings,
  recorded: RecordedSettings,
): Variables {
  const chosen = { ...tunablesIn(process.env), ...tunables };
  const { cores } = recorded;
  const arenas = cores !== undefined && cores !== cpus().length && { arena_max: arenasFor(cores) };
  const all = { ...arenas, ...tunablesIn(recorded.environment), ...chosen };
  const overridden = Object.keys(chosen).map((name) => MALLOPT_PARAMETERS[malloptName(name)]);
  return {
    ...variables,
    ...(Object.keys(all).length > 0 && {
      GLIBC_TUNABLES: tunablesText(all, process.env.GLIBC_TUNABLES),
    }),
    HEAPSIM_SKIPPED_MALLOPTS: `,${overridden.filter(Boolean).join(',')},`,
  };
}

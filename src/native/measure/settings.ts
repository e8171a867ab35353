// What a real allocator is set to: by its spec, by the environment, and by the recording.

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

export interface Settings {
  /** As glibc names them after `glibc.malloc.`. */
  tunables: Record<string, number>;
  variables: Variables;
  /** By each setting's name, a word that the library must hold if it has that setting. */
  signs: Variables;
}

/** How the recorded program was set. */
export interface RecordedSettings {
  environment: Variables;
  cores?: number;
}

export const NO_SETTINGS: Settings = { tunables: {}, variables: {}, signs: {} };

/** Reads the likes of `arena_max=2` for one of the known allocators. */
export function settingsOf(allocator: string, texts: readonly string[]): Settings {
  if (allocator === 'system') {
    const values = resolveParameters(allocator, TUNABLES, texts);
    return {
      ...NO_SETTINGS,
      tunables: Object.fromEntries(namesIn(texts).map((name) => [name, Number(values[name])])),
    };
  }
  const pairs = texts.map((text) => {
    const found = /^([a-z]\w*)=([\w.+-]+)$/i.exec(text);
    if (found) return [found[1].toLowerCase(), found[2]];
    throw new InputError(
      `${allocator}: ${quoted(text)} is no setting\nWrite ${allocator}:NAME=VALUE.`,
    );
  });
  if (allocator === 'jemalloc') {
    const own = pairs.map((pair) => pair.join(':'));
    const MALLOC_CONF = [process.env.MALLOC_CONF, ...own].filter(Boolean).join(',');
    return { ...NO_SETTINGS, variables: own.length > 0 ? { MALLOC_CONF } : {} };
  }
  const bad = pairs.find((pair) => !NUMBER_OR_SWITCH.test(pair[1]));
  if (bad) {
    throw new InputError(
      `${allocator}: ${bad[0]} cannot be ${quoted(bad[1])}\nGive a number, true or false.`,
    );
  }
  const variable = (name: string): string => `${allocator}_${name}`.toUpperCase();
  return {
    tunables: {},
    variables: Object.fromEntries(pairs.map((pair) => [variable(pair[0]), pair[1]])),
    signs: Object.fromEntries(
      pairs.map(([name]) => [name, allocator === 'mimalloc' ? name : variable(name)]),
    ),
  };
}

/**
 * The variables for a run. A spec wins over heapsim's own environment, and that over the recording,
 * of which only numbers for glibc's malloc are taken.
 */
export function variablesFor(
  { tunables, variables }: Settings,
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

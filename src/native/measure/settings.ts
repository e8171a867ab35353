// What a real allocator is set to: by its spec, by the environment, and by the recording.

import { cpus } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { glibcVersion } from '../../base/system/glibc-version.ts';
import { quoted } from '../../base/text.ts';
import {
  arenasFor,
  malloptName,
  TUNABLES,
  tunablesIn,
  tunablesText,
} from '../../policies/glibc/tunables.ts';
import { namesIn, resolveParameters } from '../../policies/parameters.ts';
import { type FactName, MALLOPT_PARAMETERS } from '../../trace/annotations.ts';
import { allocatorInFile, type KnownAllocator } from './known-allocators.ts';
import type { Options, Variables } from './options/scheme.ts';

/** What a spec sets. */
export interface AllocatorSettings {
  /** As glibc names them after `glibc.malloc.`. */
  tunables: Record<string, number>;
  options: Options;
}

/** How the recorded program was set. */
export interface RecordedSettings {
  environment: Variables;
  facts: Partial<Record<FactName, string>>;
}

export const NO_SETTINGS: AllocatorSettings = { tunables: {}, options: {} };
export const NOTHING_RECORDED: RecordedSettings = { environment: {}, facts: {} };

/** Reads the likes of `arena_max=2`. */
export function readSettings(known: KnownAllocator, texts: readonly string[]): AllocatorSettings {
  const { name: allocator, options: scheme } = known;
  if (!scheme) {
    const values = resolveParameters(allocator, known.compiler ? {} : TUNABLES, texts);
    const tunables = Object.fromEntries(namesIn(texts).map((name) => [name, Number(values[name])]));
    return { tunables, options: {} };
  }
  const options: Options = {};
  for (const text of texts) {
    const found = /^([a-z]\w*)=([\w.+-]+)$/i.exec(text);
    if (!found) {
      throw new InputError(
        `${allocator}: ${quoted(text)} is no setting\nWrite ${allocator}:NAME=VALUE.`,
      );
    }
    const [name, value] = [found[1].toLowerCase(), found[2]];
    if (Object.hasOwn(options, name))
      throw new InputError(`${allocator}: ${name} is set twice\nKeep one.`);
    scheme.checkValue?.(allocator, name, value);
    options[name] = value;
  }
  return { tunables: {}, options };
}

/** The options that the program ran with, if it ran on this allocator. */
export function recordedOptions(
  known: KnownAllocator | undefined,
  { environment, facts }: RecordedSettings,
): Options {
  if (!known?.options || allocatorInFile(facts.allocator) !== known.name) return {};
  const { background_thread } = facts;
  return {
    ...known.options.optionsIn(environment),
    ...(background_thread && { background_thread }),
  };
}

/** A spec wins over heapsim's own environment, and that over the recording. */
export function optionsFor(
  known: KnownAllocator | undefined,
  { options }: AllocatorSettings,
  recorded: RecordedSettings,
): Options {
  const scheme = known?.options;
  if (!scheme) return {};
  const followed = Object.entries(recordedOptions(known, recorded)).filter(
    ([name, value]) => scheme.followed.test(name) && /^[\w.+-]+$/.test(value),
  );
  return { ...Object.fromEntries(followed), ...scheme.optionsIn(process.env), ...options };
}

/** For glibc's malloc, in the same order. Only numbers are taken from the recording. */
export function tunableVariables(
  { tunables }: AllocatorSettings,
  { environment, facts }: RecordedSettings,
): Variables {
  // Asking for this machine's version is slow.
  const isSetHere = Object.keys(tunablesIn(process.env)).length > 0;
  const chosen = { ...(isSetHere && tunablesIn(process.env, glibcVersion())), ...tunables };
  const cores = Number(facts.cores);
  const arenas = cores > 0 && cores !== cpus().length && { arena_max: arenasFor(cores) };
  const all = { ...arenas, ...tunablesIn(environment, facts.glibc), ...chosen };
  const overridden = Object.keys(chosen).map((name) => MALLOPT_PARAMETERS[malloptName(name)]);
  return {
    ...(Object.keys(all).length > 0 && {
      GLIBC_TUNABLES: tunablesText(all, process.env.GLIBC_TUNABLES),
    }),
    HEAPSIM_SKIPPED_MALLOPTS: `,${overridden.filter(Boolean).join(',')},`,
  };
}

/** For c/replayer/cores.c. */
export function coreVariables({ facts: { cores, affinity = cores } }: RecordedSettings): Variables {
  return { HEAPSIM_CORES: cores ?? '', HEAPSIM_AFFINITY: affinity ?? '' };
}

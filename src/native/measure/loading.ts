// Finds a real allocator's library and its replayer, and asks the library how it is set.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { without } from '../../base/records.ts';
import { built } from '../build.ts';
import { cLibraryOf } from '../c-library.ts';
import { findProgram } from '../programs.ts';
import type { Scratch } from '../scratch.ts';
import type { RealAllocator } from './allocators.ts';
import type { Problem } from './measurement.ts';
import type { Options, Taken } from './options/scheme.ts';
import { isAbsence, notInstalled, problemOf } from './problems.ts';
import { type LoadedAllocator, type RunFailure, runReplayer } from './run.ts';
import { coreVariables, optionsFor, type RecordedSettings, tunableVariables } from './settings.ts';

const SECONDS_TO_START = 60;

export interface ReadyAllocator {
  replayer: string;
  loaded: LoadedAllocator;
  /** These two only for a library that takes options. */
  file?: string;
  taken?: Taken;
  /** The options that it follows, from whatever source. */
  options: Options;
  /** Why it does not follow an option of the recording or the environment, by the option's name. */
  ignored: Record<string, string>;
}

/** `scratch` is needed for a user's own allocator. */
export async function makeReady(
  allocator: RealAllocator,
  recorded: RecordedSettings,
  scratch?: Scratch,
): Promise<ReadyAllocator | Problem> {
  const { image, functions, setups, known, settings, obstacle } = allocator;
  if (obstacle !== undefined) return { status: 'unavailable', message: obstacle };
  const replayer = replayerFor(allocator);
  if (!replayer) return { status: 'unavailable', message: notInstalled(known!.debianPackage!) };

  const options = optionsFor(known, settings, recorded);
  const scheme = known?.options;
  const variables = {
    ...tunableVariables(settings, recorded),
    ...coreVariables(recorded),
    ...scheme?.variablesOf(options),
  };
  // A replacement for malloc expects to be there from the start, but not before its set-up has run.
  const isPreloaded = functions.malloc === 'malloc' && setups.length === 0 && !image;
  if (!scheme) {
    const [path] = image ? [join(scratch!.newFolder(), 'allocator.so')] : allocator.libraries;
    if (image) writeFileSync(path, image);
    const library = isPreloaded && scratch ? scratch.preloadable(path) : path;
    return {
      replayer,
      loaded: { ...allocator, library, isPreloaded, variables },
      options,
      ignored: {},
    };
  }

  const failures: RunFailure[] = [];
  for (const name of allocator.libraries) {
    const loaded = { ...allocator, library: name, isPreloaded, variables };
    const { failure, errorText, library, emulated } = await runReplayer({
      replayer,
      mode: 'options',
      properties: scheme.question?.properties,
      allocator: { ...loaded, variables: { ...variables, ...scheme.question?.variables } },
      timeoutSeconds: SECONDS_TO_START,
      memoryBytes: Infinity,
    });
    if (failure) {
      if (failure.name !== 'unloadable') return problemOf(failure, allocator);
      failures.push(failure);
      continue;
    }
    const taken = scheme.read(errorText, library!, options);
    const ignored: Record<string, string> = {};
    for (const [option, value] of Object.entries(options)) {
      const objection = taken.objectionTo(option, value);
      if (objection === undefined) continue;
      // A library goes on without a setting that it cannot use, so its figures would be mislabelled.
      if (Object.hasOwn(settings.options, option))
        return { status: 'unavailable', message: objection };
      ignored[option] = objection;
    }
    const decayMilliseconds = scheme.decayMilliseconds?.(taken.values);
    const isLinked = isPreloaded && emulated.length === 0;
    return {
      replayer,
      loaded: { ...loaded, isLinked, decayMilliseconds },
      file: library,
      taken,
      options: without(options, Object.keys(ignored)),
      ignored,
    };
  }
  return problemOf(failures.find((failure) => !isAbsence(failure)) ?? failures[0], allocator);
}

/** Undefined if the compiler for the allocator's C library is missing. */
function replayerFor({ bits, known }: RealAllocator): string | undefined {
  if (!known?.compiler) return built('replayer', bits);
  const compiler = findProgram(known.compiler);
  if (compiler) return built('replayer', bits, compiler);
  // On Alpine, the usual compiler is the one.
  const usual = built('replayer', bits);
  return cLibraryOf(usual)?.name === known.name ? usual : undefined;
}

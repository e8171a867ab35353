import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { InputError } from '../../base/errors.ts';
import { suggestion } from '../../base/suggest.ts';
import { quoted } from '../../base/text.ts';
import type { Bits } from '../compiler.ts';
import { buildEach } from '../host/builds.ts';
import { hostProgram } from '../host/program.ts';
import { type Calling, segmentBytesOf } from '../source/calling.ts';
import { conventionsOf, ROLES } from '../source/conventions.ts';
import type { Functions } from '../source/entry-points.ts';
import { buildLibraries, type Library, refuseRebuilding } from '../source/library.ts';
import { plainSetup } from '../source/setups.ts';
import {
  isLibraryPath,
  NATIVE_KEYS,
  nativePathOf,
  type NativeSpec,
  parseNativeSpec,
} from '../source/spec.ts';
import { KNOWN_ALLOCATORS, type KnownAllocator, knownAllocator } from './known-allocators.ts';
import { type AllocatorSettings, NO_SETTINGS, readSettings } from './settings.ts';

/** A real allocator, and how to reach its functions. */
export interface RealAllocator extends Calling {
  /** As the user wrote it. */
  name: string;
  /** Paths or names for the dynamic loader. */
  libraries: string[];
  known?: KnownAllocator;
  /** A library that heapsim has built, in place of `libraries`. */
  image?: Buffer;
  bits: Bits;
  /** The names to look for. All but malloc and free may turn out to be missing. */
  functions: Functions;
  segmentBytes: number;
  settings: AllocatorSettings;
  /** Why the allocator cannot be measured, if that is known beforehand. */
  obstacle?: string;
  /** Goes with any failure. */
  advice?: string;
}

function locate(name: string): Pick<RealAllocator, 'libraries' | 'known'> {
  const known = knownAllocator(name);
  if (known) return { libraries: known.libraries, known };
  if (name.endsWith('.o')) {
    throw new InputError(`${quoted(name)} is not a shared library\nName its .c file instead.`);
  }
  const isLibraryName = /\.so(\.\d+)*$/.test(name);
  if (name.includes('/') || (isLibraryName && existsSync(name)))
    return { libraries: [resolve(name)] };
  if (isLibraryName) return { libraries: [name] };
  const advice = `${suggestion(name, KNOWN_ALLOCATORS)} One of your own is a path: ./mine.c`;
  throw new InputError(`unknown allocator ${quoted(name)}\n${advice}`);
}

/** Reads `jemalloc`, `system:arena_max=2`, `./mm.c` or `./husky.so:prefix=h`. A file may hold several allocators. */
export async function resolveAllocators(text: string): Promise<RealAllocator[]> {
  const [name, ...parts] = text.split(':');
  const known = knownAllocator(name);
  const path = known ? undefined : nativePathOf(text);
  if (path !== undefined && !isLibraryPath(path)) return fromSource(parseNativeSpec(text));

  if (known) {
    const isOfLibrary = (part: string): boolean => NATIVE_KEYS.includes(part.split('=')[0]);
    const spec = parseNativeSpec([name, ...parts.filter(isOfLibrary)].join(':'), name);
    refuseRebuilding(spec, 64);
    const texts = parts.filter((part) => part && !isOfLibrary(part));
    const settings = readSettings(known, texts);
    return [{ ...byNames(spec), name: text, settings }];
  }

  if (/^g?libc$/i.test(name))
    throw new InputError(`unknown allocator ${quoted(name)}\nDid you mean system?`);
  if (/^\w+=[^/]*$/.test(text)) {
    const advice = 'Join settings with colons, as in system:arena_max=2:tcache_count=0.';
    throw new InputError(`${quoted(text)} is a setting, not an allocator\n${advice}`);
  }

  // The path of a library may hold colons.
  const spec = parseNativeSpec(text, text.split(/:(?=\w+=[^/]*$)/)[0]);
  const named = byNames(spec);
  refuseRebuilding(spec, 64);
  if (!named.libraries[0].startsWith('/')) return [named];
  // Scripts rely on a prefix alone calling no set-up function, but the courses' are always needed.
  const isSpeltOut = spec.prefix !== undefined && spec.init.length === 0;
  if (isSpeltOut && !conventionsOf(spec.prefix!).some(({ setups }) => setups)) spec.init.push('');
  try {
    const found = await buildLibraries(spec, { bits: 64, optimization: '-O2' });
    return found.map((library) => ({ ...allocatorOf(library), libraries: named.libraries }));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // The library's row in the report then quotes the dynamic loader's error.
    return [named];
  }
}

/** For a library that has not been inspected, whose functions should have the usual names. */
function byNames(spec: NativeSpec): RealAllocator {
  const { prefix = '', suffix = '', init } = spec;
  const names = Object.keys(ROLES).map((role) => [role, prefix + role + suffix]);
  const functions = Object.fromEntries(names) as Functions;
  const setups = init.filter(Boolean).map(plainSetup);
  return { ...allocatorOf({ spec, bits: 64, functions, setups }), ...locate(spec.path) };
}

async function fromSource(spec: NativeSpec): Promise<RealAllocator[]> {
  return (await buildEach(spec, '-O2')).flatMap(({ libraries, advice }) =>
    libraries.map((library) => ({ ...allocatorOf(library), image: library.bytes, advice })),
  );
}

export function allocatorOf(
  library: Pick<Library, 'spec' | 'bits' | keyof Calling>,
): RealAllocator {
  const { spec, bits, functions, setups, memalign } = library;
  const needsEmulator = bits === 32 && hostProgram(bits).isEmulated;
  return {
    name: spec.text,
    libraries: [spec.path],
    bits,
    functions,
    setups,
    memalign,
    settings: NO_SETTINGS,
    segmentBytes: segmentBytesOf(spec, setups),
    obstacle: needsEmulator
      ? "it needs 32 bits, which this machine's kernel does not run"
      : undefined,
  };
}

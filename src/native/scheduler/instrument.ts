// Builds an allocator so that it calls the scheduler at each load, store and atomic operation.

import { InputError } from '../../base/errors.ts';
import { runCompiler } from '../compiler.ts';
import type { Guest } from '../host/process.ts';
import { schedulerProgram } from '../host/program.ts';
import { languageOf } from '../source/files.ts';
import { buildLibraries, type Library } from '../source/library.ts';
import type { BuildOptions } from '../source/units.ts';

const COPIERS = ['memset', 'memcpy', 'memmove'];
const ATOMICS = ['load', 'store', 'exchange', 'compare_exchange'].map((name) => `__atomic_${name}`);

const FLAGS = [
  ...['-fsanitize=thread', '-fsanitize-coverage=trace-pc', '-U_FORTIFY_SOURCE', '-w'],
  ...COPIERS.map((name) => `-fno-builtin-${name}`),
];
/** Left to itself, clang skips some loops, and each read that a write follows. */
const CLANG_FLAGS = [
  '-fsanitize-coverage=no-prune',
  '-mllvm',
  '-tsan-instrument-read-before-write',
];

/** The sanitizer's runtime is not linked in: c/host/scheduled/accesses.c takes its place. */
const INSTRUMENTATION: BuildOptions['instrumentation'] = {
  async compile(compiler) {
    const { stdout } = await runCompiler([...compiler, '--version']);
    return /clang/i.test(stdout) ? [...FLAGS, ...CLANG_FLAGS] : FLAGS;
  },
  link: [...COPIERS, ...ATOMICS].map((name) => `-Wl,--wrap=${name}`),
  hooks: /^__(tsan|wrap|sanitizer_cov)_/,
};

/** A load alone synchronizes nothing, and C++ makes one for each static variable of a function. */
const SYNCHRONIZING = [
  /^(pthread_(mutex|spin|rwlock)_\w*lock|mtx_\w*lock|sem_\w*wait|pthread_once|call_once)$/,
  /^(__tsan_atomic\d+_(?!load)|(__wrap_)?__atomic_(?!load))/,
  /^(pthread_[gs]etspecific|tss_[gs]et)$/,
];

/** The same allocator under the scheduler. One that cannot be built again is run as it is. */
export async function instrument(guest: Guest): Promise<Guest> {
  const library = (await rebuilt(guest.library)) ?? guest.library;
  const { array } = guest;
  return {
    ...guest,
    library,
    program: schedulerProgram(library.bits),
    array: library.symbols.symbols.find(
      (one) => one.name === array?.name && one.bytes === array.bytes,
    ),
  };
}

/**
 * An optimizer merges two reads of a variable, and so hides a race between them. But some C builds
 * only with one, and without one the steps of C++ are lost in its library's headers.
 */
async function rebuilt({ spec, bits, isPrebuilt }: Library): Promise<Library | undefined> {
  if (isPrebuilt) return undefined;
  const levels = languageOf(spec.path) === 'C' ? (['-O0', '-Og'] as const) : (['-Og'] as const);
  for (const optimization of levels) {
    try {
      return (
        await buildLibraries(spec, { bits, optimization, instrumentation: INSTRUMENTATION })
      )[0];
    } catch (error) {
      // No compiler has the sanitizer for 32 bits, and some of a user's flags rule it out.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return undefined;
}

export function isInstrumented({ symbols }: Library): boolean {
  return symbols.imports(/^__tsan_init$/);
}

/** The linker has dropped whatever the entry points do not reach. */
export function synchronizes({ symbols, assembly }: Library): boolean {
  return (
    assembly.includes('atomic instructions') ||
    symbols.hasThreadLocals ||
    SYNCHRONIZING.some((names) => symbols.imports(names))
  );
}

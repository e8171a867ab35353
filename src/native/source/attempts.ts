// The ways to build a file, in the order that they are tried. A student's compiler is not known, and
// no one set of flags accepts what every compiler does.

import { realpathSync } from 'node:fs';
import { InputError } from '../../base/errors.ts';
import { findCompiler, isCompilerChosen, type Language } from '../compiler.ts';
import { findProgram } from '../programs.ts';
import { languageOf, readSource } from './files.ts';
import { type Makefile, makefileOf } from './makefile.ts';

export interface Attempt {
  dialect: Record<Language, string[]>;
  /** With only as much of it as this attempt uses. */
  makefile?: Makefile;
}

/** The code did not compile or link, as it still might in another attempt. */
export class BuildFailure extends InputError {}

const GNU89_INLINE = { C: ['-std=gnu11', '-fgnu89-inline'], 'C++': ['-std=gnu++17'] };
const C99_INLINE = { C: ['-std=gnu11'], 'C++': ['-std=gnu++17'] };
const NEWEST = {
  C: [
    '-std=gnu2x',
    // Before GCC 13 and clang 16, that standard lacks its new keywords.
    ...['-include', 'stdbool.h', '-include', 'stdalign.h', '-Dnullptr=((void *)0)'],
    '-Dstatic_assert=_Static_assert',
  ],
  'C++': ['-std=gnu++2a'],
};

/** The result of the first attempt that builds. If none does, the first one's errors are thrown. */
export async function inSomeAttempt<T>(
  path: string,
  build: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  const failures: BuildFailure[] = [];
  for (const attempt of attemptsFor(path)) {
    try {
      return await build(attempt);
    } catch (error) {
      if (!(error instanceof BuildFailure)) throw error;
      failures.push(error);
    }
  }
  throw failures[0];
}

/** What an attempt takes from a Makefile, as a user would write it. */
export function wordsTaken({ compiler, flags }: Makefile): string[] {
  return compiler === undefined ? flags : [compiler, ...flags];
}

export function isStandardFlag(flag: string): boolean {
  return flag.startsWith('-std=');
}

/** A C++ compiler takes even a .c file for C++. */
export function languageUnder(makefile: Makefile | undefined, path: string): Language {
  return makefile?.compiler?.includes('++') ? 'C++' : languageOf(path);
}

function attemptsFor(path: string): Attempt[] {
  const found = makefileOf(path);
  const makefile = found && usablePart(found, path);
  const withoutStandard = makefile && {
    ...makefile,
    flags: makefile.flags.filter((flag) => !isStandardFlag(flag)),
  };
  const dialects = usualDialects(path);
  const attempts = [
    ...dialects.map((dialect) => ({ dialect, makefile })),
    { dialect: NEWEST, makefile: withoutStandard },
  ];
  if (!makefile || wordsTaken(makefile).length === 0) return attempts;
  return [...attempts, ...[...dialects, NEWEST].map((dialect) => ({ dialect }))];
}

/** A bare `inline` makes a function that can be linked in gnu89, and `extern inline` does in C99. */
function usualDialects(path: string): Attempt['dialect'][] {
  if (languageOf(path) === 'C++') return [C99_INLINE];
  const isC99 = /^[ \t]*(extern\s+inline|inline\s+extern)\b/m.test(readSource(path));
  return isC99 ? [C99_INLINE, GNU89_INLINE] : [GNU89_INLINE, C99_INLINE];
}

function usablePart(makefile: Makefile, path: string): Makefile {
  const compiler = isWorthTaking(makefile, path) ? makefile.compiler : undefined;
  const isCxx = languageUnder({ ...makefile, compiler }, path) === 'C++';
  const flags = makefile.flags.filter(
    (flag) => !isStandardFlag(flag) || flag.includes('++') === isCxx,
  );
  return { ...makefile, compiler, flags };
}

/** Whether the Makefile's compiler is installed, can build the file, and would not be used anyway. */
function isWorthTaking(makefile: Makefile, path: string): boolean {
  const { compiler } = makefile;
  const language = languageOf(path);
  const program = compiler && findProgram(compiler);
  if (!program || isCompilerChosen(language)) return false;
  if (compiler.includes('++') !== (language === 'C++')) return language === 'C';
  return realpathSync(program) !== realpathSync(findCompiler('an allocator in C', language)[0]);
}

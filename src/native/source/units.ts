// Compiles the files of one allocator, each once, in one attempt's way.

import { writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { printable } from '../../base/text.ts';
import { type Bits, findCompiler, type Language, runCompiler, widthFlags } from '../compiler.ts';
import { SymbolTable } from '../object/symbol-table.ts';
import { type Attempt, BuildFailure, isStandardFlag, languageUnder } from './attempts.ts';
import { CONVENTIONS, HEAP_SIZE_MACROS, isSupplied, SUPPLIED_FOLDERS } from './conventions.ts';
import type { Code } from './entry-points.ts';
import { asOperand, isHeaderPath, languageOf, readSource } from './files.ts';
import type { Makefile } from './makefile.ts';
import { implementationMacros } from './outline.ts';
import { signatureIn } from './signatures.ts';

export interface BuildOptions {
  /** An empty folder for what the compiler makes. */
  folder: string;
  bits: Bits;
  optimization: '-O0' | '-Og' | '-O2';
  /** The size for a static array that a known macro sizes. */
  arrayBytes?: number;
  /** Further flags, and the functions that the program which loads the library will supply. */
  instrumentation?: {
    compile(compiler: readonly string[]): Promise<string[]>;
    link: string[];
    hooks: RegExp;
  };
}

export interface Unit {
  path: string;
  language: Language;
  object: string;
  symbols: SymbolTable;
  preprocessed: string;
  warnings: string[];
}

const MOST_LINES_SHOWN = 30;

/** With these flags, code behaves here as it does under its course's own Makefile. */
const FLAGS = [
  // With DWARF 5, addr2line 2.40 gives a header's lines the name of the file that includes it.
  ...['-g', '-gdwarf-4'],
  ...'-fPIC -pthread -ffunction-sections -fdata-sections -fno-strict-aliasing'.split(' '),
  ...'-fno-delete-null-pointer-checks -fno-optimize-sibling-calls'.split(' '),
  // Without this, clang inlines one function in another, and hides who calls whom.
  '-fsemantic-interposition',
  // A lock-free list may swap a pointer and its tag at once.
  ...(process.arch === 'x64' ? ['-mcx16'] : []),
  ...['-Wreturn-type', '-Wuninitialized'],
  ...['malloc', 'calloc', 'realloc', 'free'].map((name) => `-fno-builtin-${name}`),
];
/** gcc 12 refuses -Wno-error=X for an X that it does not know, but lets -Wno-X pass. */
const NEWER_WARNINGS_OFF = ['-Wno-unknown-warning-option', '-Wno-return-mismatch'];
const LANGUAGE_FLAGS: Record<Language, string[]> = {
  C: [
    '-fcommon',
    // Newer compilers make errors of what the courses' compilers only warned about.
    ...[
      'implicit-function-declaration',
      'implicit-int',
      'int-conversion',
      'incompatible-pointer-types',
      'return-type',
    ].map((name) => `-Wno-error=${name}`),
    ...NEWER_WARNINGS_OFF,
  ],
  'C++': ['-fpermissive'],
};

const GRAVE_WARNING =
  /: warning: .*\[-W(return-type|uninitialized|implicit-function-declaration)\]$/;

export class Units {
  private readonly compiled = new Map<string, Promise<Unit>>();

  constructor(
    /** The file that was named. The others see the headers that it sees. */
    private readonly mainPath: string,
    private readonly attempt: Attempt,
    private readonly options: BuildOptions,
  ) {}

  /** `own` is the Makefile of a part of the project that has one, as a library may. */
  compile(path: string, own?: Makefile): Promise<Unit> {
    const [key, object] = [resolve(path), join(this.options.folder, `${this.compiled.size}.o`)];
    if (!this.compiled.has(key)) this.compiled.set(key, this.compileTo(object, path, own));
    return this.compiled.get(key)!;
  }

  /** The value of a header's macro as the main file would see it, if it is a positive number. */
  async macroValue(macro: string, header: string): Promise<number | undefined> {
    const probe = join(this.options.folder, 'value.c');
    const includes = ['stddef.h', 'stdint.h', header].map((name) => `#include "${name}"\n`);
    writeFileSync(probe, `${includes.join('')}char heapsim_value[${macro}] = {1};\n`);
    const unit = await this.compile(probe).catch(() => undefined);
    return unit?.symbols.symbols.find(({ name }) => name === 'heapsim_value')?.bytes;
  }

  compiler(language: Language): string[] {
    const { makefile } = this.attempt;
    const preferred = language === this.mainLanguage() ? makefile?.compiler : undefined;
    const compiler = findCompiler('an allocator in C', language, preferred);
    return [...compiler, ...widthFlags(this.options.bits)];
  }

  private mainLanguage(): Language {
    return languageUnder(this.attempt.makefile, this.mainPath);
  }

  private async compileTo(object: string, path: string, own?: Makefile): Promise<Unit> {
    const { dialect, makefile } = this.attempt;
    const isLikeMain = !isSupplied(path) && languageOf(path) === languageOf(this.mainPath);
    const language = isLikeMain ? this.mainLanguage() : languageOf(path);
    const command = [
      ...this.compiler(language),
      ...[this.options.optimization, ...FLAGS, ...dialect[language], ...LANGUAGE_FLAGS[language]],
      ...flagsOf(own).filter((flag) => !isStandardFlag(flag)),
      ...flagsOf(makefile).filter((flag) => isLikeMain || !isStandardFlag(flag)),
      ...conventionFlags([...new Set([path, this.mainPath])]),
      ...(isHeaderPath(path)
        ? implementationMacros(readSource(path)).map((one) => `-D${one}`)
        : []),
      ...wordsOf(language === 'C' ? 'CFLAGS' : 'CXXFLAGS'),
      ...arrayFlags(this.options.arrayBytes),
      ...((await this.options.instrumentation?.compile(this.compiler(language))) ?? []),
      ...(isHeaderPath(path) ? ['-x', language.toLowerCase()] : []),
      asOperand(path),
    ];
    const [compiled, preprocessed] = await Promise.all([
      runCompiler([...command, '-c', '-o', object]),
      runCompiler([...command, '-E', '-P']),
    ]);
    if (!compiled.succeeded) throw refusal('compile', compiled.stderr, path);
    const symbols = SymbolTable.read(object);
    const warnings = compiled.stderr.split('\n').filter((line) => GRAVE_WARNING.test(line));
    return { path, language, object, symbols, preprocessed: preprocessed.stdout, warnings };
  }
}

export function refusal(step: 'compile' | 'link', said: string, path: string): BuildFailure {
  const all = said
    .replaceAll('\t', ' ')
    .split('\n')
    .filter((line) => line && !NEWER_WARNINGS_OFF.some((flag) => line.includes(flag)));
  // Warnings may come before the first error, and fill the room.
  const firstError = all.findIndex((line) => line.includes('error: '));
  const lines = all.slice(firstError > MOST_LINES_SHOWN / 2 ? firstError : 0);
  const shown = lines.slice(0, MOST_LINES_SHOWN).map((line) => `  ${printable(line)}`);
  if (lines.length > shown.length) shown.push('  …');
  const advice = /No such file|file not found/.test(said)
    ? 'Put the header beside the file, or name its folder: CFLAGS=-IFOLDER heapsim …'
    : 'Correct it. Flags that it needs go in CFLAGS, CXXFLAGS or LDFLAGS.';
  return new BuildFailure([`${printable(path)} does not ${step}:`, ...shown, advice].join('\n'));
}

export function codeOfUnits(units: readonly Unit[]): Code {
  return {
    symbols: SymbolTable.merge(units.map(({ symbols }) => symbols)),
    signatureOf: (name) =>
      units.map(({ preprocessed }) => signatureIn(preprocessed, name)).find(Boolean),
  };
}

/** With folders named from here. */
function flagsOf(makefile: Makefile | undefined): string[] {
  return (makefile?.flags ?? []).map((flag) => {
    const folder = flag.slice(2);
    if (!flag.startsWith('-I') || isAbsolute(folder)) return flag;
    return `-I${asOperand(join(dirname(makefile!.path), folder))}`;
  });
}

/** The macros and header folders that any course's code may expect. The user's headers win. */
function conventionFlags(paths: readonly string[]): string[] {
  const sources = paths.map(readSource).join('\n');
  const homes = [...new Set(paths.filter((path) => !isSupplied(path)).map((one) => dirname(one)))];
  const near = (folders: string[]): string[] =>
    homes.flatMap((home) => folders.map((folder) => asOperand(join(home, folder))));
  const included = ['.', 'include', ...CONVENTIONS.flatMap((one) => one.includeFolders ?? [])];
  return [
    ...CONVENTIONS.flatMap(({ macros }) => macros ?? [])
      .filter((macro) => RegExp(`\\b${macro}\\b`).test(sources))
      .map((macro) => `-D${macro}`),
    ...near(included).flatMap((folder) => ['-I', folder]),
    ...[...near(['..']), ...SUPPLIED_FOLDERS].flatMap((folder) => ['-idirafter', folder]),
  ];
}

function arrayFlags(bytes: number | undefined): string[] {
  if (bytes === undefined) return [];
  return HEAP_SIZE_MACROS.flatMap((macro) => [`-U${macro}`, `-D${macro}=((size_t)${bytes}ULL)`]);
}

export function wordsOf(variable: string): string[] {
  return process.env[variable]?.split(/\s+/).filter(Boolean) ?? [];
}

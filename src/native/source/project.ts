// Compiles a user's file with what it needs from the folder around it.

import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileError, InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { type Bits, findCompiler, type Language, runCompiler, widthFlags } from '../compiler.ts';
import { sourceName, SymbolTable } from '../object/symbol-table.ts';
import { CONVENTIONS, MEMORY_SYSTEMS, SUPPLIED_FOLDERS } from './conventions.ts';
import type { Code } from './entry-points.ts';
import { signatureIn } from './signatures.ts';
import { isLibraryPath, type NativeSpec } from './spec.ts';

export interface BuildOptions {
  /** An empty folder for what the compiler makes. */
  folder: string;
  bits: Bits;
  optimization: '-O0' | '-Og' | '-O2';
  /** Further flags, and the functions that the program which loads the library will supply. */
  instrumentation?: {
    compile(compiler: readonly string[]): Promise<string[]>;
    link: string[];
    hooks: RegExp;
  };
}

export interface Unit {
  path: string;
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
const LANGUAGE_FLAGS: Record<Language, string[]> = {
  C: [
    ...'-std=gnu11 -fcommon -fgnu89-inline'.split(' '),
    // Newer compilers make errors of what the courses' compilers only warned about.
    ...[
      'implicit-function-declaration',
      'implicit-int',
      'int-conversion',
      'incompatible-pointer-types',
    ].map((name) => `-Wno-error=${name}`),
  ],
  'C++': ['-std=gnu++17', '-fpermissive'],
};

const GRAVE_WARNING =
  /: warning: .*\[-W(return-type|uninitialized|implicit-function-declaration)\]$/;
const UNDEFINED = /undefined (?:reference to [`']|symbol: )([\w.$]+)/g;

export class Project {
  private readonly compiled = new Map<string, Promise<Unit>>();

  constructor(
    private readonly spec: NativeSpec,
    private readonly options: BuildOptions,
  ) {}

  /** The spec's file and its `with` files, which may be named from the first file's folder. */
  namedUnits(): Promise<Unit[]> {
    const { path } = this.spec;
    const others = this.spec.with.map((other) => {
      const beside = join(dirname(path), other);
      return existsSync(beside) ? beside : other;
    });
    return inTurn([path, ...others], (one) => this.compile(one));
  }

  /** Links what the exports need, adding files of the folder that define what is missing. */
  async link(named: readonly Unit[], exports: readonly string[]): Promise<[string, Unit[]]> {
    const { folder, instrumentation } = this.options;
    const output = join(folder, `${exports[0]}.so`);
    const script = `${output}.exports`;
    writeFileSync(script, `{ global: ${exports.join('; ')}; local: *; };`);
    for (const units = [...named]; ;) {
      const isCxx = units.some(({ path }) => languageOf(path) === 'C++');
      const usesLibatomic = units.some(({ symbols }) => symbols.imports(/^__atomic_/));
      const { succeeded, stderr } = await runCompiler([
        ...this.compiler(isCxx ? 'C++' : 'C'),
        ...['-shared', '-pthread', '-o', output, ...units.map(({ object }) => object), '-lm'],
        ...['-Xlinker', `--version-script=${script}`],
        '-Wl,-Bsymbolic,--gc-sections,--allow-multiple-definition',
        '-Wl,-z,defs,--warn-unresolved-symbols,--no-demangle',
        ...(instrumentation?.link ?? []),
        ...(usesLibatomic ? ['-latomic'] : []),
        ...wordsOf('LDFLAGS'),
      ]);
      if (!succeeded) throw this.refusal('link', stderr);
      const names = Array.from(stderr.matchAll(UNDEFINED), ([, name]) => name);
      const missing = names.find(
        (name) =>
          !instrumentation?.hooks.test(name) &&
          !MEMORY_SYSTEMS.some(({ functions }) => functions.test(name)),
      );
      if (missing === undefined) return [output, units];
      units.push(await this.definerOf(missing, units));
    }
  }

  /** The value of a header's macro as the spec's file would see it, if it is a positive number. */
  async valueOf(macro: string, header: string): Promise<number | undefined> {
    const probe = join(this.options.folder, 'value.c');
    const includes = ['stddef.h', 'stdint.h', header].map((name) => `#include "${name}"\n`);
    writeFileSync(probe, `${includes.join('')}char heapsim_value[${macro}] = {1};\n`);
    const unit = await this.compileTo(`${probe}.o`, probe, this.spec.path).catch(() => undefined);
    return unit?.symbols.symbols.find(({ name }) => name === 'heapsim_value')?.bytes;
  }

  private compiler(language: Language): string[] {
    return [...findCompiler('an allocator in C', language), ...widthFlags(this.options.bits)];
  }

  private compile(path: string): Promise<Unit> {
    const object = join(this.options.folder, `${this.compiled.size}.o`);
    if (!this.compiled.has(path)) this.compiled.set(path, this.compileTo(object, path));
    return this.compiled.get(path)!;
  }

  private async compileTo(object: string, path: string, like = path): Promise<Unit> {
    const language = languageOf(path);
    const command = [
      ...this.compiler(language),
      ...[this.options.optimization, ...FLAGS, ...LANGUAGE_FLAGS[language]],
      ...conventionFlags(like),
      ...wordsOf(language === 'C' ? 'CFLAGS' : 'CXXFLAGS'),
      ...((await this.options.instrumentation?.compile(this.compiler(language))) ?? []),
      asOperand(path),
    ];
    const [compiled, preprocessed] = await Promise.all([
      runCompiler([...command, '-c', '-o', object]),
      runCompiler([...command, '-E', '-P']),
    ]);
    if (!compiled.succeeded) throw this.refusal('compile', compiled.stderr, path);
    const symbols = SymbolTable.read(object);
    const warnings = compiled.stderr.split('\n').filter((line) => GRAVE_WARNING.test(line));
    return { path, object, symbols, preprocessed: preprocessed.stdout, warnings };
  }

  private async definerOf(symbol: string, linked: readonly Unit[]): Promise<Unit> {
    const name = sourceName(symbol);
    const candidates = [dirname(this.spec.path), ...SUPPLIED_FOLDERS]
      .flatMap(linkableFiles)
      .filter(
        (path) =>
          !linked.some((unit) => resolve(unit.path) === resolve(path)) &&
          readSource(path).includes(name),
      );
    const failures: unknown[] = [];
    const units = await inTurn(candidates, (path) =>
      this.compile(path).catch((error: unknown) => {
        if (signatureIn(readSource(path), name)) failures.push(error);
      }),
    );
    const definers = units.filter((unit): unit is Unit => unit?.symbols.exports(symbol) === true);
    const parts = definers.filter(({ symbols }) => !symbols.exports('main'));
    const found = parts.length > 0 ? parts : definers;
    if (found.length === 1) return found[0];
    if (found.length === 0 && failures.length > 0) throw failures[0];

    const [file, spec] = [this.spec.path, this.spec.text].map(printable);
    const names = found.map(({ path }) => printable(basename(path)));
    throw new InputError(
      found.length === 0
        ? `${file} uses ${printable(name)}, which no file in its folder defines\nDefine it, or name its file: ${spec}:with=OTHER.c`
        : `${file} uses ${printable(name)}, which ${names.join(' and ')} each define\nChoose one: ${spec}:with=${names[0]}`,
    );
  }

  private refusal(step: 'compile' | 'link', said: string, path = this.spec.path): InputError {
    const all = said.replaceAll('\t', ' ').split('\n').filter(Boolean);
    // Warnings may come before the first error, and fill the room.
    const firstError = all.findIndex((line) => line.includes('error: '));
    const lines = all.slice(firstError > MOST_LINES_SHOWN / 2 ? firstError : 0);
    const shown = lines.slice(0, MOST_LINES_SHOWN).map((line) => `  ${printable(line)}`);
    if (lines.length > shown.length) shown.push('  …');
    const advice = /No such file|file not found/.test(said)
      ? 'Put the header beside the file, or name its folder: CFLAGS=-IFOLDER heapsim …'
      : 'Correct it. Flags that it needs go in CFLAGS, CXXFLAGS or LDFLAGS.';
    return new InputError([`${printable(path)} does not ${step}:`, ...shown, advice].join('\n'));
  }
}

export function codeOfUnits(units: readonly Unit[]): Code {
  return {
    symbols: SymbolTable.merge(units.map(({ symbols }) => symbols)),
    signatureOf: (name) =>
      units.map(({ preprocessed }) => signatureIn(preprocessed, name)).find(Boolean),
  };
}

/** The macros and header folders that any course's code may expect. The user's headers win. */
function conventionFlags(path: string): string[] {
  const source = readSource(path);
  const near = (folder: string): string => asOperand(join(dirname(path), folder));
  const included = ['.', 'include', ...CONVENTIONS.flatMap((one) => one.includeFolders ?? [])];
  return [
    ...CONVENTIONS.flatMap(({ macros }) => macros ?? [])
      .filter((macro) => RegExp(`\\b${macro}\\b`).test(source))
      .map((macro) => `-D${macro}`),
    ...included.flatMap((folder) => ['-I', near(folder)]),
    ...[near('..'), ...SUPPLIED_FOLDERS].flatMap((folder) => ['-idirafter', folder]),
  ];
}

/** A course's own memory system is left out, since it would take its heap from the C library. */
function linkableFiles(folder: string): string[] {
  return readdirSync(folder)
    .toSorted()
    .filter(
      (name) => !isLibraryPath(name) && !MEMORY_SYSTEMS.some(({ files }) => name.startsWith(files)),
    )
    .map((name) => join(folder, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}

/** A path that the compiler cannot take for an option, or for a file of options. */
function asOperand(path: string): string {
  return /^[-@]/.test(path) ? `./${path}` : path;
}

export function languageOf(path: string): Language {
  return path.endsWith('.c') ? 'C' : 'C++';
}

function readSource(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch (error) {
    throw fileError(printable(path), error);
  }
}

function wordsOf(variable: string): string[] {
  return process.env[variable]?.split(/\s+/).filter(Boolean) ?? [];
}

async function inTurn<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  for (const item of items) results.push(await work(item));
  return results;
}

// From a spec to shared libraries that are ready to load: one for each allocator in the file.

import { readFileSync, statSync } from 'node:fs';
import { fileError, InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import type { NativeFacts } from '../../engine/hosted.ts';
import type { AssemblyKind } from '../../engine/scheduler.ts';
import type { Bits } from '../compiler.ts';
import { ObjectFile } from '../object/object-file.ts';
import { SymbolTable } from '../object/symbol-table.ts';
import { Scratch } from '../scratch.ts';
import { type Attempt, inSomeAttempt, wordsTaken } from './attempts.ts';
import { calledSymbols, type Calling } from './calling.ts';
import { conventionsOf, isLabSolution, isSupplied, MEMORY_SYSTEMS } from './conventions.ts';
import { type Code, type Family, findFamilies } from './entry-points.ts';
import { Project } from './project.ts';
import { findSetups, setupNames } from './setups.ts';
import { isLibraryPath, type NativeSpec } from './spec.ts';
import { type BuildOptions, codeOfUnits, type Unit } from './units.ts';

export interface Library extends Calling {
  /** A spec that names this allocator alone. */
  spec: NativeSpec;
  /** Held in memory, so that no file has to outlast the build. */
  bytes: Buffer;
  bits: Bits;
  isPrebuilt: boolean;
  /** The user's files that were linked. */
  files: string[];
  makefile?: NativeFacts['makefile'];
  /** Whether it was written for a memory system whose users may have assumed 32-bit pointers. */
  mayNeed32Bits: boolean;
  /** The functions whose names suggest a set-up function. */
  setupNames: string[];
  warnings: string[];
  /** What its source does in inline assembly. */
  assembly: AssemblyKind[];
  symbols: SymbolTable;
  /** For a solution to the malloc lab: what its driver requires of an address. */
  lab?: { alignment: number };
}

const LAB_ALIGNMENT = 8;

const ASSEMBLY: Record<AssemblyKind, RegExp> = {
  'atomic instructions': /\b_*asm_*\b[^;]{0,300}\b(lock\b|xchg|cmpxchg|lda?xr|(cas|swp)[al]*\s)/,
  'system calls': /\b_*asm_*\b[^;]{0,100}"\s*(syscall|svc|int\s+\$0x80)\b/,
};

export async function buildLibraries(
  spec: NativeSpec,
  options: Omit<BuildOptions, 'folder'>,
): Promise<Library[]> {
  requireFile(spec.path);
  if (isLibraryPath(spec.path)) return readLibraries(spec);
  return Scratch.use((scratch) =>
    inSomeAttempt(spec.path, (attempt) =>
      compileLibraries(spec, attempt, {
        ...options,
        arrayBytes: spec.fixedHeap,
        folder: scratch.newFolder(),
      }),
    ),
  );
}

async function compileLibraries(
  spec: NativeSpec,
  attempt: Attempt,
  options: BuildOptions,
): Promise<Library[]> {
  const project = new Project(spec, attempt, options);
  const named = await project.namedUnits();
  const companions = await project.neighbours.companionsOf(named);
  const families = familiesOf(named[0], codeOfUnits([...named, ...companions]), spec);
  const libraries: Library[] = [];
  for (const family of families) {
    const isOfFamily = ({ symbols }: Unit): boolean =>
      Object.values(family.functions).some((symbol) => symbols.exports(symbol));
    const start = [...named, ...companions.filter(isOfFamily)];
    const code = codeOfUnits(start);
    const calling = callingOf(code, family, spec);
    const [path, units] = await project.link(
      start,
      calledSymbols(calling),
      family.functions.malloc,
    );
    const linked = SymbolTable.read(path);
    if (libraries.some((other) => isAlias(family, other, linked))) continue;
    const own = units.filter((unit) => !isSupplied(unit.path));
    const { symbols } = codeOfUnits(own);
    libraries.push({
      ...calling,
      spec: narrowed(spec, family, families),
      bytes: readFileSync(path),
      bits: options.bits,
      isPrebuilt: false,
      files: own.map((unit) => unit.path),
      makefile: makefileFacts(attempt),
      mayNeed32Bits: MEMORY_SYSTEMS.some(
        ({ mayNeed32Bits, functions }) => mayNeed32Bits && symbols.imports(functions),
      ),
      setupNames: setupNames(code),
      warnings: [...new Set(own.flatMap((unit) => unit.warnings))],
      assembly: (Object.keys(ASSEMBLY) as AssemblyKind[]).filter((kind) =>
        own.some(({ preprocessed }) => ASSEMBLY[kind].test(preprocessed)),
      ),
      symbols: linked,
      lab: isLabSolution(symbols)
        ? { alignment: (await project.units.macroValue('ALIGNMENT', 'config.h')) ?? LAB_ALIGNMENT }
        : undefined,
    });
  }
  return libraries;
}

function callingOf(code: Code, family: Family, spec: NativeSpec): Calling {
  return {
    functions: family.functions,
    setups: findSetups(code, family, spec),
    memalign: conventionsOf(family.prefix).find(({ memalign }) => memalign)?.memalign,
  };
}

/** Whether two names are one malloc's, as when a library also stands in for the C library's. */
function isAlias(family: Family, other: Library, { symbols }: SymbolTable): boolean {
  const offsetOf = ({ functions }: Family | Library): number | undefined =>
    symbols.find(({ name }) => name === functions.malloc)?.offset;
  return offsetOf(family) === offsetOf(other);
}

function makefileFacts({ makefile }: Attempt): Library['makefile'] {
  const flags = makefile ? wordsTaken(makefile) : [];
  return flags.length > 0 ? { path: makefile!.path, flags } : undefined;
}

/** The malloc is the first file's, unless that has none or a prefix says otherwise. */
function familiesOf(first: Unit, code: Code, spec: NativeSpec): Family[] {
  try {
    return findFamilies(code, spec, first.symbols);
  } catch {
    return findFamilies(code, spec);
  }
}

function requireFile(path: string): void {
  try {
    if (statSync(path).isFile()) return;
  } catch (error) {
    throw fileError(printable(path), error);
  }
  throw new InputError(`${printable(path)}: this is not a file\nName the allocator's source file.`);
}

function readLibraries(spec: NativeSpec): Library[] {
  const { path } = spec;
  const name = printable(path);
  const bytes = readFileSync(path);
  const file = ObjectFile.open(bytes);
  const dynamic = file?.symbols('dynamic');
  if (!file || !dynamic) {
    throw new InputError(
      `${name} is not a shared library\nName the .c file, or build it with cc -shared -fPIC.`,
    );
  }
  const { bits } = file;
  refuseRebuilding(spec, bits);
  const exported = new SymbolTable(dynamic);
  const code: Code = { symbols: exported, signatureOf: () => undefined };
  const families = findFamilies(code, spec);
  const symbols = new SymbolTable([...dynamic, ...(file.symbols('all') ?? [])]);
  const hasMemorySystem = MEMORY_SYSTEMS.some(({ sbrk }) => exported.exports(sbrk));
  if (exported.exports('malloc') && !hasMemorySystem) file.bindToItself();
  return families.map((family) => ({
    spec: narrowed(spec, family, families),
    bytes,
    bits,
    isPrebuilt: true,
    files: [path],
    mayNeed32Bits: false,
    ...callingOf(code, family, spec),
    setupNames: setupNames(code),
    warnings: [],
    assembly: [],
    symbols,
    lab: isLabSolution(exported) ? { alignment: LAB_ALIGNMENT } : undefined,
  }));
}

export function refuseRebuilding(spec: NativeSpec, bits: Bits): void {
  const name = printable(spec.path);
  if (spec.with.length > 0 || (spec.bits ?? bits) !== bits) {
    throw new InputError(
      `${name} is already built, so with and bits cannot change it\nName its source.`,
    );
  }
}

function narrowed(spec: NativeSpec, family: Family, all: readonly Family[]): NativeSpec {
  const telling = (['prefix', 'suffix'] as const).filter((part) =>
    all.some((other) => other[part] !== family[part]),
  );
  const text = [spec.text, ...telling.map((part) => `${part}=${family[part]}`)].join(':');
  return { ...spec, text, prefix: family.prefix, suffix: family.suffix };
}

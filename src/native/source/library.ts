// From a spec to shared libraries that are ready to load: one for each allocator in the file.

import { readFileSync, statSync } from 'node:fs';
import { fileError, InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import type { AssemblyKind } from '../../engine/scheduler.ts';
import type { Bits } from '../compiler.ts';
import { ObjectFile } from '../object/object-file.ts';
import { SymbolTable } from '../object/symbol-table.ts';
import { Scratch } from '../scratch.ts';
import { isLabSolution, MEMORY_SYSTEMS, type Setup } from './conventions.ts';
import { type Code, type Family, findFamilies, type Functions } from './entry-points.ts';
import { type BuildOptions, codeOfUnits, Project } from './project.ts';
import { findSetups, setupNames } from './setups.ts';
import { isLibraryPath, type NativeSpec } from './spec.ts';

export interface Library {
  /** A spec that names this allocator alone. */
  spec: NativeSpec;
  /** Held in memory, so that no file has to outlast the build. */
  bytes: Buffer;
  bits: Bits;
  isPrebuilt: boolean;
  /** The user's files that were linked. */
  files: string[];
  functions: Functions;
  setups: Setup[];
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
  return Scratch.use(async (scratch) => {
    const project = new Project(spec, { ...options, folder: scratch.newFolder() });
    const named = await project.namedUnits();
    const code = codeOfUnits(named);
    const families = familiesOf(codeOfUnits(named.slice(0, 1)), code, spec);
    const libraries: Library[] = [];
    for (const family of families) {
      const { functions } = family;
      const setups = findSetups(code, family, spec);
      const [path, units] = await project.link(named, calledSymbols({ setups, functions }));
      libraries.push({
        spec: narrowed(spec, family, families),
        bytes: readFileSync(path),
        bits: options.bits,
        isPrebuilt: false,
        files: units.map((unit) => unit.path),
        functions,
        setups,
        setupNames: setupNames(code),
        warnings: units.flatMap((unit) => unit.warnings),
        assembly: (Object.keys(ASSEMBLY) as AssemblyKind[]).filter((kind) =>
          units.some(({ preprocessed }) => ASSEMBLY[kind].test(preprocessed)),
        ),
        symbols: SymbolTable.read(path),
        lab: isLabSolution(codeOfUnits(units).symbols)
          ? { alignment: (await project.valueOf('ALIGNMENT', 'config.h')) ?? LAB_ALIGNMENT }
          : undefined,
      });
    }
    return libraries;
  });
}

/** The linker's names of all that heapsim calls, the set-up first. */
export function calledSymbols({
  setups,
  functions,
}: Pick<Library, 'setups' | 'functions'>): string[] {
  return [...setups.map(({ symbol }) => symbol), ...Object.values(functions)].filter(Boolean);
}

/** The allocator is the first file's, unless that has none or a prefix says otherwise. */
function familiesOf(first: Code, all: Code, spec: NativeSpec): Family[] {
  try {
    return findFamilies(first, spec);
  } catch {
    return findFamilies(all, spec);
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
    functions: family.functions,
    setups: findSetups(code, family, spec),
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

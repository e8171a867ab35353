// Finds the other files that an allocator is made of.

import { basename, dirname, resolve } from 'node:path';
import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { sourceName, SymbolTable } from '../object/symbol-table.ts';
import { BuildFailure } from './attempts.ts';
import { MEMORY_SYSTEMS, type Role, ROLES, SUPPLIED_FOLDERS } from './conventions.ts';
import { familiesAmong } from './entry-points.ts';
import { filesIn, foldersIn, isSourcePath } from './files.ts';
import { type Makefile, makefileIn } from './makefile.ts';
import { type Naming, namingsOf } from './names.ts';
import { type Outline, outlineOf } from './outline.ts';
import type { NativeSpec } from './spec.ts';
import type { Unit, Units } from './units.ts';

/** A Makefile may lie in a home folder, whose whole tree is no project. */
const MOST_FOLDERS = 200;
/** The C library's versions of these know only the blocks of its own malloc. */
const MALLOC_INTERFACE =
  /^([cv]|re|pv)alloc$|^(posix_)?memalign$|^(aligned_alloc|reallocarray|malloc_usable_size)$/;

export class Neighbours {
  private readonly outlines = new Map<string, Outline[]>();
  private treeFolders?: string[];

  constructor(
    private readonly spec: NativeSpec,
    private readonly units: Units,
    private readonly makefile: Makefile | undefined,
  ) {}

  /** The files of the folder that hold the free, realloc and so on of a malloc in `named`. */
  async companionsOf(named: readonly Unit[]): Promise<Unit[]> {
    const found = new Set<Unit>();
    for (const namings of namingsOf(named.flatMap(functionsOf))) {
      let hasPair = false;
      for (const naming of namings) {
        const find = async (role: Role): Promise<boolean> => {
          const unit = await this.holderOf(role, naming, [...named, ...found]);
          if (unit && !named.includes(unit)) found.add(unit);
          return unit !== undefined;
        };
        if (!(await find('free'))) continue;
        hasPair = true;
        for (const role of Object.keys(ROLES) as Role[]) await find(role);
      }
      if (hasPair) break;
    }
    return [...found];
  }

  /** Nothing calls a constructor. Its file belongs to the allocator if they share a variable. */
  async constructorsFor(linked: readonly Unit[], malloc: string): Promise<Unit[]> {
    const variables = new Set(
      linked
        .flatMap(({ symbols }) => symbols.symbols)
        .filter(({ type, isDefined, isLocal }) => type === 'variable' && isDefined && !isLocal)
        .map(({ name }) => name),
    );
    const candidates = this.unlinked([dirname(this.spec.path)], linked).filter(
      (file) =>
        /\b_*constructor_*\b/.test(file.text) && isPart(file, malloc) && !holdsAllocator(file),
    );
    const { units } = await this.compileEach(candidates);
    return units.filter(({ symbols }) =>
      symbols.symbols.some(({ name, isLocal }) => !isLocal && variables.has(name)),
    );
  }

  /** What a plain malloc uses from its folder, though a linker would be content with the C library's. */
  overridesFor(linked: readonly Unit[], malloc: string): string[] {
    if (malloc !== 'malloc') return [];
    const symbols = SymbolTable.merge(linked.map((unit) => unit.symbols));
    const isUsed = (name: string): boolean =>
      symbols.imports(RegExp(`^${name}$`)) && !symbols.exports(name);
    return this.unlinked([dirname(this.spec.path)], linked)
      .filter((file) => isPart(file, malloc))
      .flatMap(({ functions }) => [...functions.keys()])
      .filter((name) => MALLOC_INTERFACE.test(name) && isUsed(name));
  }

  /** Looks in the folder, then in what the courses supply, then in the rest of the project. */
  async definerOf(symbol: string, linked: readonly Unit[], malloc: string): Promise<Unit> {
    const name = sourceName(symbol);
    const failures: unknown[] = [];
    const definersAmong = async (files: readonly Outline[]): Promise<Unit[]> => {
      const mentioning = files.filter(({ text }) => text.includes(name));
      const likely = mentioning.filter(({ functions }) => functions.has(name));
      // A variable, or a function that a macro writes, does not show in an outline.
      for (const candidates of [likely, mentioning]) {
        const { units, errors } = await this.compileEach(candidates);
        if (candidates === likely) failures.push(...errors);
        const definers = units.filter(({ symbols }) => symbols.exports(symbol));
        if (definers.length > 0) return definers;
      }
      return [];
    };

    const near = this.unlinked([dirname(this.spec.path)], linked);
    const isProgram = ({ functions }: Outline): boolean => functions.has('main');
    for (const files of [
      near.filter((file) => !isProgram(file)),
      this.unlinked(SUPPLIED_FOLDERS, linked),
      near.filter(isProgram),
    ]) {
      const definers = await definersAmong(files);
      if (definers.length > 0) return this.onlyOne(definers, `uses ${printable(name)}`);
    }
    // Two libraries may each have a copy of a helper. A linker, too, takes the first.
    const far = this.unlinked(this.tree(), linked).filter((file) => isPart(file, malloc));
    const definer = (await definersAmong(far)).at(0);
    if (definer) return definer;
    if (failures.length > 0) throw failures[0];
    const [file, spec] = [this.spec.path, this.spec.text].map(printable);
    throw new BuildFailure(
      `${file} uses ${printable(name)}, which no file in its ${this.makefile ? 'project' : 'folder'} defines\nDefine it, or name its file: ${spec}:with=OTHER.c`,
    );
  }

  private async holderOf(
    role: Role,
    naming: Naming,
    known: readonly Unit[],
  ): Promise<Unit | undefined> {
    const names = naming.namesOf(role);
    const holds = (unit: Unit): boolean => functionsOf(unit).some((one) => names.includes(one));
    if (known.some(holds)) return known.find(holds);
    // A file with its own malloc or free is another allocator, as in a folder of submissions.
    const defined = known.flatMap(functionsOf);
    const taken = [naming.malloc, ...naming.namesOf('free').filter((one) => defined.includes(one))];
    const candidates = this.unlinked([dirname(this.spec.path)], known).filter(
      (file) => names.some((name) => file.functions.has(name)) && isPart(file, ...taken),
    );
    const { units, errors } = await this.compileEach(candidates);
    const holders = units.filter((one) => holds(one) && !functionsOf(one).includes(naming.malloc));
    if (holders.length > 0) return this.onlyOne(holders, `goes with ${printable(names[0])}`);
    // With a stand-in for it, a function that does not even compile would pass.
    if (errors.length > 0) throw errors[0];
    return undefined;
  }

  private onlyOne(definers: readonly Unit[], need: string): Unit {
    if (definers.length === 1) return definers[0];
    const [file, spec] = [this.spec.path, this.spec.text].map(printable);
    const names = definers.map(({ path }) => printable(basename(path)));
    throw new InputError(
      `${file} ${need}, which ${names.join(' and ')} each define\nChoose one: ${spec}:with=${names[0]}`,
    );
  }

  private async compileEach(
    files: readonly Outline[],
  ): Promise<{ units: Unit[]; errors: unknown[] }> {
    const units: Unit[] = [];
    const errors: unknown[] = [];
    for (const { path } of files) {
      try {
        units.push(await this.units.compile(path, this.ownMakefileOf(path)));
      } catch (error) {
        errors.push(error);
      }
    }
    return { units, errors };
  }

  /** The nearest one below the project's. */
  private ownMakefileOf(path: string): Makefile | undefined {
    const below = this.treeFolders?.slice(1) ?? [];
    for (let folder = dirname(path); below.includes(folder); folder = dirname(folder)) {
      const makefile = makefileIn(folder, path);
      if (makefile) return makefile;
    }
    return undefined;
  }

  /** The folders of the project whose Makefile was read, from the top down. */
  private tree(): string[] {
    if (this.treeFolders) return this.treeFolders;
    const folders = this.makefile ? [dirname(this.makefile.path)] : [];
    for (const folder of folders) {
      folders.push(...foldersIn(folder).slice(0, MOST_FOLDERS - folders.length));
    }
    return (this.treeFolders = folders);
  }

  private unlinked(folders: readonly string[], linked: readonly Unit[]): Outline[] {
    const taken = new Set(linked.map(({ path }) => resolve(path)));
    return folders
      .flatMap((folder) => {
        if (!this.outlines.has(folder))
          this.outlines.set(folder, filesIn(folder, isLinkable).map(outlineOf));
        return this.outlines.get(folder)!;
      })
      .filter(({ path }) => !taken.has(resolve(path)));
  }
}

function functionsOf({ symbols }: Unit): string[] {
  return symbols.functions.map(sourceName);
}

function holdsAllocator({ functions }: Outline): boolean {
  return familiesAmong([...functions.keys()], (name) => functions.get(name)).length > 0;
}

/** Neither a program, nor another allocator with the same names. */
function isPart({ functions }: Outline, ...taken: string[]): boolean {
  return !['main', ...taken].some((name) => functions.has(name));
}

/** A course's own memory system is left out, since it would take its heap from the C library. */
function isLinkable(path: string): boolean {
  return (
    isSourcePath(path) && !MEMORY_SYSTEMS.some(({ files }) => basename(path).startsWith(files))
  );
}

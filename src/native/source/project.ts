// Links a user's file with what it needs from the folders around it.

import { existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runCompiler } from '../compiler.ts';
import { sourceName } from '../object/symbol-table.ts';
import type { Attempt } from './attempts.ts';
import { MEMORY_SYSTEMS } from './conventions.ts';
import { Neighbours } from './neighbours.ts';
import type { NativeSpec } from './spec.ts';
import { type BuildOptions, refusal, type Unit, Units, wordsOf } from './units.ts';

const UNDEFINED = /undefined (?:reference to [`']|(?:hidden )?symbol: )([\w.$]+)/g;

export class Project {
  readonly units: Units;
  readonly neighbours: Neighbours;

  constructor(
    private readonly spec: NativeSpec,
    attempt: Attempt,
    private readonly options: BuildOptions,
  ) {
    this.units = new Units(spec.path, attempt, options);
    this.neighbours = new Neighbours(spec, this.units, attempt.makefile);
  }

  /** The spec's file and its `with` files, which may be named from the first file's folder. */
  async namedUnits(): Promise<Unit[]> {
    const { path } = this.spec;
    const named = new Set([await this.units.compile(path)]);
    for (const other of this.spec.with) {
      const beside = join(dirname(path), other);
      named.add(await this.units.compile(existsSync(beside) ? beside : other));
    }
    return [...named];
  }

  /** Links what the exports need, adding the files that define what is missing. */
  async link(
    start: readonly Unit[],
    exports: readonly string[],
    mallocSymbol: string,
  ): Promise<[string, Unit[]]> {
    const output = join(this.options.folder, `${exports[0]}.so`);
    const malloc = sourceName(mallocSymbol);
    writeFileSync(`${output}.exports`, `{ global: ${exports.join('; ')}; local: *; };`);
    for (const units = [...start]; ;) {
      const added: Unit[] = [];
      const missing = await this.missingFrom(units, output);
      for (const symbol of [...missing, ...this.neighbours.overridesFor(units, malloc)]) {
        if (added.some(({ symbols }) => symbols.exports(symbol))) continue;
        added.push(await this.neighbours.definerOf(symbol, [...units, ...added], malloc));
      }
      if (added.length === 0) added.push(...(await this.neighbours.constructorsFor(units, malloc)));
      if (added.length === 0) return [output, units];
      units.push(...added);
    }
  }

  /** Links, and returns the symbols that neither the units nor the loading program define. */
  private async missingFrom(units: readonly Unit[], output: string): Promise<Set<string>> {
    const { instrumentation } = this.options;
    const isCxx = units.some(({ language }) => language === 'C++');
    const usesLibatomic = units.some(({ symbols }) => symbols.imports(/^__atomic_/));
    const { succeeded, stderr } = await runCompiler([
      ...this.units.compiler(isCxx ? 'C++' : 'C'),
      ...['-shared', '-pthread', '-o', output, ...units.map(({ object }) => object), '-lm'],
      ...['-Xlinker', `--version-script=${output}.exports`],
      '-Wl,-Bsymbolic,--gc-sections,--allow-multiple-definition',
      '-Wl,-z,defs,--warn-unresolved-symbols,--no-demangle',
      ...(instrumentation?.link ?? []),
      ...(usesLibatomic ? ['-latomic'] : []),
      ...wordsOf('LDFLAGS'),
    ]);
    const isOffered = (name: string): boolean =>
      instrumentation?.hooks.test(name) === true ||
      MEMORY_SYSTEMS.some(({ functions }) => functions.test(name));
    const names = Array.from(stderr.matchAll(UNDEFINED), ([, name]) => name);
    const missing = new Set(names.filter((name) => !isOffered(name)));
    // A missing symbol is only a warning, unless it was declared hidden.
    if (!succeeded && missing.size === 0) throw refusal('link', stderr, this.spec.path);
    return missing;
  }
}

import { type ElfSymbol, ObjectFile } from './object-file.ts';

/** What some object files define and use, taken together. Names are the linker's. */
export class SymbolTable {
  /** The functions that other files can call. */
  readonly functions: string[];

  constructor(
    readonly symbols: readonly ElfSymbol[],
    /** By section, the symbols that it refers to. */
    readonly references: ReadonlyMap<string, ReadonlySet<string>> = new Map(),
  ) {
    this.functions = symbols
      .filter((symbol) => isExported(symbol) && symbol.type === 'function')
      .map(({ name }) => name);
  }

  /** From a .o file or a library that the compiler has just made. */
  static read(path: string): SymbolTable {
    const file = ObjectFile.open(path);
    return new SymbolTable(file?.symbols('all') ?? [], file?.references());
  }

  static merge(tables: readonly SymbolTable[]): SymbolTable {
    return new SymbolTable(
      tables.flatMap(({ symbols }) => symbols),
      new Map(tables.flatMap(({ references }) => [...references])),
    );
  }

  /** A linked library does not show who calls whom. */
  get hasCallGraph(): boolean {
    return this.references.size > 0;
  }

  get hasThreadLocals(): boolean {
    return this.symbols.some(({ type, isDefined }) => isDefined && type === 'thread-local');
  }

  exports(name: string): boolean {
    return this.symbols.some((symbol) => symbol.name === name && isExported(symbol));
  }

  imports(names: RegExp): boolean {
    return this.symbols.some(({ name, isDefined }) => !isDefined && names.test(name));
  }

  variableAt(at: number): ElfSymbol | undefined {
    return this.symbols.find(
      ({ type, isDefined, offset, bytes }) =>
        isDefined && type === 'variable' && at >= offset && at < offset + bytes,
    );
  }

  /** The function itself, and all that it calls or refers to, however indirectly. */
  reachedFrom(start: string): Set<string> {
    const reached = new Set([start]);
    for (const caller of reached) {
      for (const [section, names] of this.references) {
        if (functionOf(section) !== caller) continue;
        for (const name of names) reached.add(functionOf(name) ?? name);
      }
    }
    return reached;
  }

  /** The functions that run when the library is loaded. */
  constructors(): string[] {
    return [...this.references]
      .filter(([section]) => section.startsWith('.init_array'))
      .flatMap(([, names]) => [...names].map((name) => functionOf(name) ?? name));
  }
}

/** A function's name in its source: `_Z9my_mallocm` is C++ for `my_malloc`. */
export function sourceName(symbol: string): string {
  const [, length, rest] = /^_Z(\d+)(.*)$/.exec(symbol) ?? [];
  return length ? rest.slice(0, Number(length)) : symbol;
}

function isExported({ isDefined, isLocal }: ElfSymbol): boolean {
  return isDefined && !isLocal;
}

/** With -ffunction-sections, each function has a section that ends in its name. */
function functionOf(section: string): string | undefined {
  return /^\.text\.(?:startup\.|unlikely\.|hot\.)?([^.]+)/.exec(section)?.[1];
}

// What an object file or a shared library defines and uses, as objdump lists it.

import { asOperand, runTool } from './tools.ts';

export interface Variable {
  name: string;
  offset: number;
  bytes: number;
}

export interface Symbols {
  /** The functions that other files can call, as the linker names them. */
  functions: string[];
  /** Those, and the variables that other files can use. */
  defined: Set<string>;
  undefined: Set<string>;
  variables: Variable[];
  hasThreadLocals: boolean;
  /** By section, the names that it refers to. Only an object file has these. */
  references: Map<string, Set<string>>;
}

const SYMBOL = /^([\da-f]+) (.{7}) (\S+)\t([\da-f]+) .*?(\S+)$/;
const SECTION = /^RELOCATION RECORDS FOR \[(.+)\]:$/;
const RELOCATION = /^[\da-f]+ R_\w+ +([^\s+-]+)/;

/** Undefined if objdump cannot read the file. */
export async function readSymbols(
  path: string,
  table: 'all' | 'dynamic',
): Promise<Symbols | undefined> {
  const listing = await runTool(['objdump', table === 'all' ? '-tr' : '-T', asOperand(path)]);
  if (!listing.succeeded) return undefined;
  const symbols = mergeSymbols([]);
  let referred = new Set<string>();
  for (const line of listing.stdout.split('\n')) {
    const section = SECTION.exec(line)?.[1];
    if (section !== undefined) symbols.references.set(section, (referred = new Set()));
    const target = RELOCATION.exec(line)?.[1];
    if (target !== undefined) referred.add(target);
    else addSymbol(symbols, line);
  }
  return symbols;
}

function addSymbol(symbols: Symbols, line: string): void {
  const match = SYMBOL.exec(line);
  if (!match) return;
  const [, offset, flags, section, bytes, versioned] = match;
  const [name] = versioned.split('@');
  if (section === '*UND*') return void symbols.undefined.add(name);
  if (/^\.t(bss|data)/.test(section)) symbols.hasThreadLocals = true;
  if (flags.endsWith('O')) {
    symbols.variables.push({ name, offset: parseInt(offset, 16), bytes: parseInt(bytes, 16) });
  }
  if (flags.startsWith('l')) return;
  symbols.defined.add(name);
  if (flags.endsWith('F')) symbols.functions.push(name);
}

export function mergeSymbols(all: readonly Symbols[]): Symbols {
  return {
    functions: all.flatMap((one) => one.functions),
    defined: new Set(all.flatMap((one) => [...one.defined])),
    undefined: new Set(all.flatMap((one) => [...one.undefined])),
    variables: all.flatMap((one) => one.variables),
    hasThreadLocals: all.some((one) => one.hasThreadLocals),
    references: new Map(all.flatMap((one) => [...one.references])),
  };
}

/** A function's name in its source: `_Z9my_mallocm` is C++ for `my_malloc`. */
export function sourceName(symbol: string): string {
  const [, length, rest] = /^_Z(\d+)(.*)$/.exec(symbol) ?? [];
  return length ? rest.slice(0, Number(length)) : symbol;
}

export function usesSystemMemory(symbols: Symbols): boolean {
  return [...symbols.undefined].some((name) => /^(s?brk|mmap(64)?|m(em|m)_sbrk)$/.test(name));
}

export function variableAt({ variables }: Symbols, at: number): Variable | undefined {
  return variables.find(({ offset, bytes }) => at >= offset && at < offset + bytes);
}

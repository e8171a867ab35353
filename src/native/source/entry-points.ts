// Finds an allocator's functions among its symbols. Courses differ only in what stands around the
// usual names: mymalloc, mm_malloc, ts_malloc_lock.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { type Signature, takesJust } from './signatures.ts';
import type { NativeSpec } from './spec.ts';
import { sourceName, type Symbols } from './symbols.ts';

/** The linker's name for each function that the C programs call. */
export type Functions = {
  malloc: string;
  free: string;
  calloc?: string;
  realloc?: string;
  memalign?: string;
  posix_memalign?: string;
  statistics?: string;
};

/** One allocator. A file may have several. */
export interface Family {
  prefix: string;
  suffix: string;
  functions: Functions;
}

export interface Code {
  symbols: Symbols;
  /** Undefined where there is no source to tell. */
  signatureOf(name: string): Signature | undefined;
}

const MALLOC_NAMES = [/^(\w*?)([mM])alloc(\w*)$/, /^(\w*?)([aA])lloc(\w*)$/];
const ARGUMENTS: Partial<Record<string, number>> = {
  malloc: 1,
  free: 1,
  calloc: 2,
  realloc: 2,
  memalign: 2,
  aligned_alloc: 2,
  posix_memalign: 3,
  getstats: 0,
};
/** By prefix. The CMU lab has plain names unless it is built for its driver. */
const COURSE_SETUPS = new Map([
  ['mm_', 'mm_init'],
  ['', 'mm_init'],
  ['my', 'myinit'],
]);
const SEE_MANUAL = 'docs/c-allocators.md shows how.';

/** The allocators that a spec may mean. */
export function findFamilies(code: Code, spec: NativeSpec): Family[] {
  const all = MALLOC_NAMES.map((pattern) => familiesLike(pattern, code)).find(
    (found) => found.length > 0,
  );
  if (!all) throw noFamily(code, spec);
  const named = all.filter(
    ({ prefix, suffix }) =>
      prefix === (spec.prefix ?? prefix) && suffix === (spec.suffix ?? suffix),
  );
  if (named.length === 0) {
    const wanted = `${spec.prefix ?? '…'}malloc${spec.suffix ?? ''}`;
    const known = all.map((family) => sourceName(family.functions.malloc)).join(', ');
    throw new InputError(
      `${printable(spec.path)} has no function ${wanted}\nIt has ${known}. Correct prefix or suffix.`,
    );
  }
  const outermost = named.filter((family) => !named.some((other) => hides(other, family, code)));
  return outermost.length > 0 ? outermost : named;
}

function familiesLike(pattern: RegExp, code: Code): Family[] {
  const symbolOf = new Map(code.symbols.functions.map((symbol) => [sourceName(symbol), symbol]));
  return [...symbolOf].flatMap(([name, malloc]) => {
    const match = pattern.exec(name);
    if (!match) return [];
    const [, prefix, initial, suffix] = match;
    const find = (role: string, own?: string): string | undefined => {
      const word = /[A-Z]/.test(initial) ? role[0].toUpperCase() + role.slice(1) : role;
      const full = own ?? `${prefix}${word}${suffix}`;
      const signature = symbolOf.has(full) ? code.signatureOf(full) : undefined;
      return !signature || takesJust(ARGUMENTS[role]!, signature) ? symbolOf.get(full) : undefined;
    };
    const free = find('free');
    if (!free || !find('malloc', name)) return [];
    const functions: Functions = {
      malloc,
      free,
      calloc: find('calloc'),
      realloc: find('realloc'),
      memalign: find('memalign') ?? find('aligned_alloc'),
      posix_memalign: find('posix_memalign'),
      statistics: prefix === 'h' || prefix === 'x' ? find('getstats', 'hgetstats') : undefined,
    };
    return [{ prefix, suffix, functions }];
  });
}

/** Whether the second is a part of the first, and so no allocator of its own. */
function hides(outer: Family, inner: Family, { symbols }: Code): boolean {
  if (outer === inner) return false;
  if (symbols.references.size > 0) {
    return reachedFrom(outer.functions.malloc, symbols).has(inner.functions.malloc);
  }
  // A built library does not show who calls whom, so its plainest names are taken.
  return outer.suffix === '' && (outer.prefix === '' || outer.prefix === inner.prefix);
}

/** Each function has a section of its own, which ends in its name. */
function functionOf(section: string): string | undefined {
  return /^\.text\.(?:startup\.|unlikely\.|hot\.)?([^.]+)/.exec(section)?.[1];
}

function reachedFrom(start: string, { references }: Symbols): Set<string> {
  const reached = new Set([start]);
  for (const caller of reached) {
    for (const [section, names] of references) {
      if (functionOf(section) !== caller) continue;
      for (const name of names) reached.add(functionOf(name) ?? name);
    }
  }
  return reached;
}

function noFamily(code: Code, { path }: NativeSpec): InputError {
  const name = printable(path);
  const mallocs = code.symbols.functions.map(sourceName).filter((one) => /malloc/i.test(one));
  const unusual = mallocs.find((one) => (code.signatureOf(one)?.parameters.length ?? 1) !== 1);
  if (unusual) {
    return new InputError(
      `${name}: ${unusual} does not take just a size\nWrite an adapter of a few lines that does; ${SEE_MANUAL}`,
    );
  }
  const cause =
    mallocs.length > 0
      ? `${printable(mallocs[0])} has no free to go with it that takes just a pointer`
      : 'it has no function with malloc in its name';
  return new InputError(
    `${name}: ${cause}\nName a pair alike, such as my_malloc and my_free. Neither may be static.`,
  );
}

/** The set-up functions, each as NAME:TAKES:RETURNS. c/common/setup.c reads that. */
export function findSetups(code: Code, family: Family, spec: NativeSpec): string[] {
  const { functions } = code.symbols;
  const named = spec.init.map((name) => {
    const symbol = functions.find((one) => sourceName(one) === name);
    if (symbol) return symbol;
    // The lab's memory system is heapsim's own, and needs no setting up.
    if (name === 'mem_init') return [];
    throw new InputError(
      `${printable(spec.path)} has no function ${name}\nCorrect init. The function may not be static.`,
    );
  });
  const symbols = spec.init.length > 0 ? named.flat() : likelySetups(code, family).slice(0, 1);
  return symbols.map((symbol) => describeSetup(symbol, code));
}

function likelySetups(code: Code, { prefix, functions }: Family): string[] {
  const { symbols } = code;
  const named = (name: string): string[] =>
    symbols.functions.filter((symbol) => sourceName(symbol) === name);
  const ofCourses = named(COURSE_SETUPS.get(prefix) ?? '');
  if (symbols.references.size === 0) return ofCourses;

  // Many files export an `init` that their own malloc calls when it is needed.
  const callers = [...Object.values(functions), ...constructorsOf(symbols)];
  const reached = callers.flatMap((name) => (name ? [...reachedFrom(name, symbols)] : []));
  const uncalled = symbols.functions.filter((symbol) => {
    const parameters = code.signatureOf(sourceName(symbol))?.parameters;
    return (
      /(^|_|my|mem|heap|alloc)(init(ialize|ialise)?|setup)($|_|heap|alloc)/i.test(
        sourceName(symbol),
      ) &&
      !reached.includes(symbol) &&
      parameters !== undefined &&
      (parameters.length === 0 || takesSegment(parameters))
    );
  });
  const outermost = uncalled.filter(
    (symbol) =>
      !uncalled.some((other) => other !== symbol && reachedFrom(other, symbols).has(symbol)),
  );
  const isOwn = (symbol: string): boolean => prefix !== '' && sourceName(symbol).startsWith(prefix);
  return [...ofCourses, ...outermost.filter(isOwn), ...outermost];
}

function constructorsOf({ references }: Symbols): string[] {
  return [...references]
    .filter(([section]) => section.startsWith('.init_array'))
    .flatMap(([, names]) => [...names].map((name) => functionOf(name) ?? name));
}

function takesSegment(parameters: readonly string[]): boolean {
  return parameters.length === 2 && parameters[0].includes('*') && !parameters[1].includes('*');
}

function describeSetup(symbol: string, code: Code): string {
  const name = sourceName(symbol);
  const signature = code.signatureOf(name);
  if (!signature) return name === 'myinit' ? `${symbol}:segment:bool` : `${symbol}:nothing:void`;
  const { parameters, returns } = signature;
  const takes = takesSegment(parameters)
    ? 'segment'
    : /\bsize|bytes/i.test(parameters.at(0) ?? '')
      ? 'size'
      : 'nothing';
  const type = /\b(_Bool|bool)$/.test(returns) ? 'bool' : /\bint$/.test(returns) ? 'int' : 'void';
  return `${symbol}:${takes}:${type}`;
}

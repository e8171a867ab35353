// Finds an allocator's functions among its symbols. Courses differ only in what stands around the
// usual names: mymalloc, mm_malloc, ts_malloc_lock.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { sourceName, type SymbolTable } from '../object/symbol-table.ts';
import { type Signature, takesJust } from './signatures.ts';
import type { NativeSpec } from './spec.ts';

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
  symbols: SymbolTable;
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
  if (symbols.hasCallGraph) {
    return symbols.reachedFrom(outer.functions.malloc).has(inner.functions.malloc);
  }
  // A built library does not show who calls whom, so its plainest names are taken.
  return outer.suffix === '' && (outer.prefix === '' || outer.prefix === inner.prefix);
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
    `${name}: ${cause}\nName a pair alike, such as my_malloc and my_free. Neither may be static. For other names, write an adapter.`,
  );
}

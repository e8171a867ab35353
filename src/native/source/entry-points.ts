// Finds an allocator's functions among its symbols. Courses differ only in what stands around the
// usual names: mymalloc, mm_malloc, ts_malloc_lock.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { sourceName, type SymbolTable } from '../object/symbol-table.ts';
import { conventionsOf, type Role, ROLES } from './conventions.ts';
import { type Signature, takesJust } from './signatures.ts';
import type { NativeSpec } from './spec.ts';

/** The linker's name for each function that the C programs call. */
export type Functions = Partial<Record<Role, string>> & { malloc: string; free: string };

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
const SEE_MANUAL = 'docs/guide/c-allocators.md shows how.';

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
    const nameOf = (role: Role): string => {
      if (role === 'malloc') return name;
      const special = conventionsOf(prefix).flatMap(({ names }) => names?.[role] ?? []);
      const word = /[A-Z]/.test(initial) ? role[0].toUpperCase() + role.slice(1) : role;
      return special.at(0) ?? (role === 'statistics' ? '' : `${prefix}${word}${suffix}`);
    };
    const find = (role: Role): string | undefined => {
      const symbol = symbolOf.get(nameOf(role));
      const signature = symbol && code.signatureOf(nameOf(role));
      return !signature || takesJust(ROLES[role], signature) ? symbol : undefined;
    };
    const free = find('free');
    if (!free || !find('malloc')) return [];
    const functions: Functions = {
      malloc,
      free,
      calloc: find('calloc'),
      realloc: find('realloc'),
      memalign: find('memalign') ?? find('aligned_alloc'),
      posix_memalign: find('posix_memalign'),
      statistics: find('statistics'),
    };
    return [{ prefix, suffix, functions }];
  });
}

/** Whether `inner` is only a helper of `outer`, and so no allocator of its own. */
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

// Finds an allocator's functions among its symbols.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { sourceName, type SymbolTable } from '../object/symbol-table.ts';
import { type Role, ROLES } from './conventions.ts';
import { isHeaderPath } from './files.ts';
import { type Naming, namingsOf } from './names.ts';
import { firstType, type Signature, takesHandle, takesJust } from './signatures.ts';
import type { NativeSpec } from './spec.ts';

/** The linker's name for each function that the C programs call. */
export type Functions = Partial<Record<Role, string>> & { malloc: string; free: string };

/** One allocator. A file may have several. */
export interface Family {
  prefix: string;
  suffix: string;
  functions: Functions;
  /** The type that each function takes first, and that the set-up returns. */
  handle?: string;
}

export interface Code {
  symbols: SymbolTable;
  /** Undefined where there is no source to tell. */
  signatureOf: (name: string) => Signature | undefined;
}

export const WRITE_ADAPTER =
  'Write an adapter of a few lines that does; docs/guide/c-allocators.md shows how.';

/** The allocators that a spec may mean, of those whose malloc is in `home`. */
export function findFamilies(code: Code, spec: NativeSpec, home = code.symbols): Family[] {
  const all = familiesAmong(code.symbols.functions, code.signatureOf, home.functions);
  if (all.length === 0) throw noFamily(code, spec);
  const named = all.filter((family) => isNamedBy(spec, family));
  if (named.length === 0) {
    const wanted = `${spec.prefix ?? '…'}malloc${spec.suffix ?? ''}`;
    const known = all.map((family) => sourceName(family.functions.malloc)).join(', ');
    throw new InputError(
      `${printable(spec.path)} has no function ${wanted}\nIt has ${known}. Correct prefix or suffix.`,
    );
  }
  const exact = withoutVariants(named);
  const outermost = exact.filter((family) => !exact.some((other) => hides(other, family, code)));
  return outermost.length > 0 ? outermost : exact;
}

export function isNamedBy(spec: NativeSpec, { prefix, suffix }: Family): boolean {
  return prefix === (spec.prefix ?? prefix) && suffix === (spec.suffix ?? suffix);
}

/** Beside malloc itself, the likes of malloc_small are its parts or its variants. */
export function withoutVariants(families: readonly Family[]): Family[] {
  const hasExact = families.some(({ functions }) => sourceName(functions.malloc) === 'malloc');
  return families.filter(({ prefix, suffix }) => !hasExact || prefix !== '' || suffix === '');
}

/** Those of the likeliest spelling. Functions that need a handle come last. */
export function familiesAmong(
  functions: readonly string[],
  signatureOf: Code['signatureOf'],
  mallocs = functions,
): Family[] {
  const symbolOf = new Map(functions.map((symbol) => [sourceName(symbol), symbol]));
  const familyOf = (naming: Naming, hasHandle: boolean): Family[] => {
    const malloc = hasHandle ? signatureOf(naming.malloc) : undefined;
    const handle = malloc && firstType(malloc);
    if (hasHandle && !handle) return [];
    const fits = (role: Role, signature?: Signature): boolean =>
      handle
        ? signature !== undefined && takesHandle(handle, ROLES[role], signature)
        : !signature || takesJust(ROLES[role], signature);
    const find = (role: Role): string | undefined => {
      const name = naming.namesOf(role).find((one) => symbolOf.has(one));
      return name && fits(role, signatureOf(name)) ? symbolOf.get(name) : undefined;
    };
    const found = functionsBy(find, hasHandle);
    return found
      ? [{ prefix: naming.prefix, suffix: naming.suffix, functions: found, handle }]
      : [];
  };
  const spellings = namingsOf([...new Set(mallocs.map(sourceName))]);
  for (const hasHandle of [false, true]) {
    for (const namings of spellings) {
      const families = namings.flatMap((naming) => familyOf(naming, hasHandle));
      if (families.length > 0) return families;
    }
  }
  return [];
}

function functionsBy(
  find: (role: Role) => string | undefined,
  hasHandle: boolean,
): Functions | undefined {
  const free = find('free');
  const malloc = free && find('malloc');
  if (!malloc) return undefined;
  return {
    malloc,
    free,
    calloc: find('calloc'),
    realloc: find('realloc'),
    memalign: find('memalign') ?? find('aligned_alloc'),
    // c/common/loading.c passes no handle to these.
    ...(!hasHandle && { posix_memalign: find('posix_memalign'), statistics: find('statistics') }),
  };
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
  const malloc = code.symbols.functions
    .map(sourceName)
    .filter((one) => /malloc/i.test(one))
    .toSorted((a, b) => a.length - b.length)
    .at(0);
  if (!malloc && isHeaderPath(path))
    return new InputError(
      `${name}: this header defines no malloc\nName the source file that does.`,
    );
  const signature = malloc && code.signatureOf(malloc);
  if (signature && !takesJust(ROLES.malloc, signature))
    return new InputError(`${name}: ${malloc} does not take just a size\n${WRITE_ADAPTER}`);
  const cause = malloc
    ? `${printable(malloc)} has no free to go with it that takes just a pointer`
    : 'it has no function with malloc in its name';
  return new InputError(
    `${name}: ${cause}\nName a pair alike, such as my_malloc and my_free. Neither may be static. For other names, write an adapter.`,
  );
}

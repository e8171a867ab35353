import { CALLOC, FREE, MALLOC, MEMALIGN, REALLOC } from '../../batch.ts';

type Role = 'pointer' | 'size' | 'count' | 'alignment' | 'out';

/** What an allocation function does, and what each of its arguments means. */
export interface FunctionShape {
  op: number;
  roles: readonly Role[];
  /** The alignment that the function implies, or 0. */
  alignment: number;
}

export function shape(op: number, roles: Role[], alignment = 0): FunctionShape {
  return { op, roles, alignment };
}

const PAGE = 4096;

export const C_FUNCTIONS: ReadonlyMap<string, FunctionShape> = new Map([
  ['malloc', shape(MALLOC, ['size'])],
  ['calloc', shape(CALLOC, ['count', 'size'])],
  ['realloc', shape(REALLOC, ['pointer', 'size'])],
  ['reallocarray', shape(REALLOC, ['pointer', 'count', 'size'])],
  ['memalign', shape(MEMALIGN, ['alignment', 'size'])],
  ['aligned_alloc', shape(MEMALIGN, ['alignment', 'size'])],
  ['posix_memalign', shape(MEMALIGN, ['out', 'alignment', 'size'])],
  ['valloc', shape(MEMALIGN, ['size'], PAGE)],
  ['pvalloc', shape(MEMALIGN, ['size'], PAGE)],
  ['free', shape(FREE, ['pointer'])],
  ['cfree', shape(FREE, ['pointer'])],
  ['free_sized', shape(FREE, ['pointer', 'size'])],
  ['free_aligned_sized', shape(FREE, ['pointer', 'alignment', 'size'])],
]);

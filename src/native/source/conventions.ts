// What each course's allocators expect of the program that runs them. A course that only puts its
// own prefix or suffix on malloc and free needs no row.

import { dirname } from 'node:path';
import { packagePath } from '../../base/system/package-path.ts';
import { sourceName, type SymbolTable } from '../object/symbol-table.ts';

/** The functions that heapsim calls, apart from the set-up, and how many arguments each takes. */
export const ROLES = {
  malloc: 1,
  free: 1,
  calloc: 2,
  realloc: 2,
  memalign: 2,
  aligned_alloc: 2,
  posix_memalign: 3,
  statistics: 0,
};
export type Role = keyof typeof ROLES;

/** A function to call before the first malloc. */
export interface Setup {
  symbol: string;
  /** A segment is a pointer and a size. */
  takes: 'nothing' | 'size' | 'segment';
  /** False, a negative number or a null handle means failure. Each later call takes a handle first. */
  returns: 'void' | 'bool' | 'int' | 'handle';
  /** The size to give it, where the usual one is too much. */
  bytes?: number;
}

/** How a memalign differs from the C library's. */
export interface MemalignRules {
  leastAlignment: number;
  takesSizeFirst: boolean;
}

interface Convention {
  /** What stands before `malloc`. `names`, `setups` and `memalign` apply only with these prefixes. */
  prefixes: string[];
  /** By the name of the malloc, the functions whose names do not follow from it. */
  names?: Partial<Record<string, Partial<Record<Role, string>>>>;
  /** Their `takes` and `returns` are used where there is no source to read them from. */
  setups?: Setup[];
  memalign?: MemalignRules;
  /** The file that is handed in. It is the allocator of a folder that has it. */
  file?: string;
  /** A folder of c/course/. Its headers and C files stand in for any that the user lacks. */
  supplies?: string;
  /** Where else headers are, from the source file's folder. */
  includeFolders?: string[];
  /** Each is defined for a source file that mentions it. */
  macros?: string[];
  /** The macro that sizes its static array. */
  heapSizeMacro?: string;
  /** Functions that the host and the replayer offer, in place of the course's source of memory. */
  memorySystem?: MemorySystem;
}

interface MemorySystem {
  functions: RegExp;
  /** A built library that exports this holds the course's version, but must get heapsim's. */
  sbrk: string;
  /** The start of the names of the course's own files for it, which are never linked. */
  files: string;
  /** `init` may name this, though heapsim's version needs no setting up. */
  setup: string;
  /** Whether its users may have assumed 32-bit pointers. */
  mayNeed32Bits: boolean;
}

export const CONVENTIONS: readonly Convention[] = [
  // Northeastern CS 3650
  { prefixes: ['my'], supplies: 'cs3650' },
  // CS 3650's Husky allocator
  {
    prefixes: ['h', 'x'],
    names: { hmalloc: { statistics: 'hgetstats' }, xmalloc: { statistics: 'hgetstats' } },
    supplies: 'husky',
  },
  // UMass CS 377
  { prefixes: ['my_'], includeFolders: ['../include'] },
  // The CS:APP malloc lab. CMU's edition has plain names unless it is built for its driver.
  {
    prefixes: ['mm_', ''],
    setups: [{ symbol: 'mm_init', takes: 'nothing', returns: 'void' }],
    file: 'mm.c',
    supplies: 'malloc-lab',
    macros: ['DRIVER'],
    memorySystem: {
      functions: /^(mem|mm)_(sbrk|heap_lo|heap_hi|heapsize|pagesize|memcpy|memset|reset_brk)$/,
      sbrk: 'mem_sbrk',
      files: 'memlib',
      setup: 'mem_init',
      mayNeed32Bits: true,
    },
  },
  // Stanford CS107
  {
    prefixes: ['my'],
    setups: [{ symbol: 'myinit', takes: 'segment', returns: 'bool' }],
    supplies: 'cs107',
  },
  // 42's ft_malloc
  { prefixes: [''], includeFolders: ['../includes', '../inc', 'includes', 'inc'] },
  // Bucharest's operating systems course
  { prefixes: ['os_'], includeFolders: ['../utils'] },
  // Stony Brook CSE 320. No edition's memalign refuses an alignment of 64.
  {
    prefixes: ['sf_'],
    memalign: { leastAlignment: 64, takesSizeFirst: true },
    supplies: 'stony-brook',
  },
  // Wisconsin CS 354, which renames its functions each term. The size must fit an int.
  {
    prefixes: ['', 'b', 'my', 'Mem_'],
    names: { alloc: { free: 'free_block' } },
    setups: ['init_heap', 'initHeap', 'myInit', 'Init_Mem', 'Mem_Init'].map((symbol) => ({
      symbol,
      takes: 'size',
      returns: 'int',
      bytes: 16 * 2 ** 20,
    })),
  },
  // FreeRTOS's heap_1 to heap_4
  {
    prefixes: ['pvPort'],
    names: { pvPortMalloc: { free: 'vPortFree' } },
    supplies: 'freertos',
    heapSizeMacro: 'configTOTAL_HEAP_SIZE',
  },
  // umm_malloc, whose indices of 15 bits count blocks of 8 bytes
  {
    prefixes: ['umm_'],
    setups: [{ symbol: 'umm_init_heap', takes: 'segment', returns: 'void', bytes: 2 ** 18 }],
    supplies: 'umm',
  },
];

export const MEMORY_SYSTEMS: readonly MemorySystem[] = CONVENTIONS.flatMap(
  ({ memorySystem }) => memorySystem ?? [],
);

export const HEAP_SIZE_MACROS: readonly string[] = CONVENTIONS.flatMap(
  ({ heapSizeMacro }) => heapSizeMacro ?? [],
);

export const SUPPLIED_FOLDERS: readonly string[] = CONVENTIONS.flatMap(({ supplies }) =>
  supplies ? packagePath('src', 'native', 'c', 'course', supplies) : [],
);

export function isSupplied(path: string): boolean {
  return SUPPLIED_FOLDERS.includes(dirname(path));
}

export function conventionsOf(prefix: string): Convention[] {
  return CONVENTIONS.filter(({ prefixes }) => prefixes.includes(prefix));
}

/** Whether the code asks for memory, and so needs no segment or static array. */
export function usesSystemMemory(symbols: SymbolTable): boolean {
  const sources = [/^(s?brk|mmap(64)?)$/, ...MEMORY_SYSTEMS.map(({ functions }) => functions)];
  return sources.some((names) => symbols.imports(names));
}

export function isLabSolution(symbols: SymbolTable): boolean {
  return (
    symbols.functions.map(sourceName).includes('mm_init') &&
    MEMORY_SYSTEMS.some(
      ({ functions, sbrk }) => symbols.imports(functions) || symbols.exports(sbrk),
    )
  );
}

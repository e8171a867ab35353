// The real allocators that heapsim knows by name.

import { basename } from 'node:path';
import { JEMALLOC_OPTIONS } from './options/jemalloc.ts';
import { MIMALLOC_OPTIONS } from './options/mimalloc.ts';
import type { OptionScheme } from './options/scheme.ts';
import { TCMALLOC_OPTIONS } from './options/tcmalloc.ts';

export interface KnownAllocator {
  name: string;
  /** For `heapsim policies`. One with no summary is no policy. */
  summary?: string;
  /** Names for the dynamic loader, to try in turn. A C library's own malloc has the empty name. */
  libraries: string[];
  /** For the malloc of another C library: the compiler that builds the replayer for it. */
  compiler?: string;
  /** What to give `apt install`, with the releases where that differs. */
  debianPackage?: string;
  /** The system's allocator takes glibc's tunables in place of options. */
  options?: OptionScheme;
}

const ALLOCATORS: readonly KnownAllocator[] = [
  { name: 'system', libraries: [''] },
  {
    name: 'jemalloc',
    summary: 'The installed jemalloc, which gives memory back as time passes',
    libraries: ['libjemalloc.so.2'],
    debianPackage: 'libjemalloc2',
    options: JEMALLOC_OPTIONS,
  },
  {
    name: 'tcmalloc',
    summary: 'The installed tcmalloc of gperftools, which gives memory back as more is freed',
    libraries: ['libtcmalloc_minimal.so.4', 'libtcmalloc.so.4'],
    debianPackage:
      'libtcmalloc-minimal4t64 (Debian 13, Ubuntu 24.04) or libtcmalloc-minimal4 (Debian 12)',
    options: TCMALLOC_OPTIONS,
  },
  {
    name: 'mimalloc',
    summary: 'The installed mimalloc, which gives memory back after a delay',
    libraries: ['libmimalloc.so.2', 'libmimalloc.so.3'],
    debianPackage: 'libmimalloc3 (Debian 13) or libmimalloc2.0 (Debian 12, Ubuntu 24.04)',
    options: MIMALLOC_OPTIONS,
  },
  {
    name: 'musl',
    summary: "The malloc of the installed musl, which is Alpine Linux's C library",
    libraries: [''],
    compiler: 'musl-gcc',
    debianPackage: 'musl-tools',
  },
];

const namesOf = (allocators: readonly KnownAllocator[]): string[] =>
  allocators.map(({ name }) => name);

export const KNOWN_ALLOCATORS = namesOf(ALLOCATORS);
/** Those that a program can be given as it is, with LD_PRELOAD. */
export const OTHER_ALLOCATORS = namesOf(ALLOCATORS.filter(({ options }) => options));
export const USUAL_ALLOCATORS = ['system', ...OTHER_ALLOCATORS];
export const REAL_POLICIES = ALLOCATORS.filter(({ summary }) => summary);

/** The name may be in any case. */
export function knownAllocator(name: string): KnownAllocator | undefined {
  return ALLOCATORS.find((known) => known.name === name.toLowerCase());
}

/** The known allocator in a file such as /usr/lib/libtcmalloc_minimal.so.4. */
export function allocatorInFile(path: string | null | undefined): string | undefined {
  return OTHER_ALLOCATORS.find((name) => basename(path ?? '').startsWith(`lib${name}`));
}

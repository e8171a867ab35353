// The real allocators that heapsim knows by name.

import { asTunables, inOneVariable, inVariables, type SettingsReader } from './settings.ts';

export interface KnownAllocator {
  /** Names for the dynamic loader, to try in turn. The system's is the empty name. */
  libraries: string[];
  /** What to give `apt install`, with the releases where that differs. */
  debianPackage?: string;
  readSettings: SettingsReader;
}

const ALLOCATORS: Record<string, KnownAllocator> = {
  system: { libraries: [''], readSettings: asTunables },
  jemalloc: {
    libraries: ['libjemalloc.so.2'],
    debianPackage: 'libjemalloc2',
    readSettings: inOneVariable('MALLOC_CONF', /^<jemalloc>: .* conf \w+: (.*)/m),
  },
  tcmalloc: {
    libraries: ['libtcmalloc_minimal.so.4', 'libtcmalloc.so.4'],
    debianPackage:
      'libtcmalloc-minimal4t64 (Debian 13, Ubuntu 24.04) or libtcmalloc-minimal4 (Debian 12)',
    readSettings: inVariables('TCMALLOC_', 'variable'),
  },
  mimalloc: {
    libraries: ['libmimalloc.so.2', 'libmimalloc.so.3'],
    debianPackage: 'libmimalloc3 (Debian 13) or libmimalloc2.0 (Debian 12, Ubuntu 24.04)',
    readSettings: inVariables('MIMALLOC_', 'setting'),
  },
};

export const KNOWN_ALLOCATORS: readonly string[] = Object.keys(ALLOCATORS);
/** Those that replace the system's malloc. */
export const OTHER_ALLOCATORS = KNOWN_ALLOCATORS.filter((name) => name !== 'system');

/** The name may be in any case. */
export function knownAllocator(name: string): KnownAllocator | undefined {
  const key = name.toLowerCase();
  return Object.hasOwn(ALLOCATORS, key) ? ALLOCATORS[key] : undefined;
}

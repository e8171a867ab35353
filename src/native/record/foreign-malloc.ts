// Finds what keeps a dynamically linked program's calls from the recorder.

import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { ObjectFile } from '../object/object-file.ts';
import { findProgram } from '../programs.ts';
import type { EventLog } from './convert/event-log.ts';

export interface ForeignMalloc {
  /** Follows the program's name. */
  cause: string;
  advice: string;
  /** A program's own malloc may pass its calls on. A sanitizer's never does. */
  isSanitizer: boolean;
}

/** In the order in which to look: a runtime may hold the strings of those that come after it. */
const SANITIZERS = [
  { runtime: 'scudo', name: 'the Scudo allocator', flag: 'scudo', worksShared: true },
  { runtime: 'hwasan', name: 'HWAddressSanitizer', flag: 'hwaddress' },
  { runtime: 'asan', name: 'AddressSanitizer', flag: 'address' },
  { runtime: 'tsan', name: 'ThreadSanitizer', flag: 'thread' },
  { runtime: 'msan', name: 'MemorySanitizer', flag: 'memory' },
  { runtime: 'lsan', name: 'LeakSanitizer', flag: 'leak', worksShared: true },
];
type Sanitizer = (typeof SANITIZERS)[number];

const OWN_MALLOC: ForeignMalloc = {
  cause: 'has a malloc of its own linked in, whose calls cannot be seen',
  advice: 'Link it without that allocator, or with the allocator as a shared library.',
  isSanitizer: false,
};

function sanitized({ name, flag }: Sanitizer): ForeignMalloc {
  return {
    cause: `is built with ${name}, which takes over malloc, so its calls cannot be recorded`,
    advice: `Record a build without -fsanitize=${flag}.`,
    isSanitizer: true,
  };
}

/** gcc's is `libasan.so.8`, and clang's `libclang_rt.asan-x86_64.so`. */
function sharedSanitizer(libraries: readonly string[]): Sanitizer | undefined {
  const runtimes = new Set(
    libraries.map((path) => /^lib(?:clang_rt\.)?([a-z]+)[.-]/.exec(basename(path))?.[1]),
  );
  return SANITIZERS.find(({ runtime, worksShared }) => !worksShared && runtimes.has(runtime));
}

/** By its strings, since gcc exports none of a static runtime's own names. */
function staticSanitizer(path: string): Sanitizer | undefined {
  try {
    const file = readFileSync(path);
    if (!file.includes('SanitizerTool\0')) return undefined;
    return SANITIZERS.find(({ runtime }) => file.includes(`${runtime.toUpperCase()}_OPTIONS\0`));
  } catch {
    return undefined;
  }
}

export function foreignMallocOf(path: string): ForeignMalloc | undefined {
  const file = ObjectFile.open(path);
  // A program's own definition comes before that of any preloaded library.
  const definesMalloc = file
    ?.symbols('dynamic')
    ?.some((one) => one.isDefined && one.name === 'malloc');
  const sanitizer = definesMalloc
    ? staticSanitizer(path)
    : sharedSanitizer(file?.libraries() ?? []);
  if (sanitizer) return sanitized(sanitizer);
  return definesMalloc ? OWN_MALLOC : undefined;
}

/** The name of a sanitizer in LD_PRELOAD that cannot run behind the recorder. */
export function preloadedSanitizer(): string | undefined {
  return sharedSanitizer((process.env.LD_PRELOAD ?? '').split(/[\s:]/))?.name;
}

/**
 * By path, the programs of a run that have such a malloc. A shared sanitizer ends its program
 * before that has a log, so the words of a failed command are tried too, as in `timeout 5 ./app`.
 */
export function foreignMallocs(
  logs: readonly EventLog[],
  failedCommand: readonly string[],
): Map<string, ForeignMalloc> {
  const logged = new Set(logs.map((log) => log.program));
  const named = failedCommand.flatMap((word) => findProgram(word) ?? []);
  const found = new Map<string, ForeignMalloc>();
  for (const path of new Set([...logged, ...named])) {
    const foreign = foreignMallocOf(path);
    if (foreign && (logged.has(path) || foreign.isSanitizer)) found.set(path, foreign);
  }
  return found;
}

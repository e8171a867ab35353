// What the companions of a malloc would be called. Courses differ mostly in what stands around the
// usual names: mymalloc, mm_malloc, ts_malloc_lock.

import { conventionsOf, type Role } from './conventions.ts';

export interface Naming {
  malloc: string;
  prefix: string;
  suffix: string;
  /** The likeliest first. */
  namesOf(role: Role): string[];
}

interface Spelling {
  /** Matches the prefix, the word's initial and the suffix. */
  pattern: RegExp;
  words?: Partial<Record<Role, string[]>>;
}

const SPELLINGS: Spelling[] = [
  { pattern: /^(\w*?)([mM])alloc(\w*)$/ },
  { pattern: /^(\w*?)([aA])lloc(\w*)$/ },
  {
    pattern: /^(\w*?)([aA])llocate(\w*)$/,
    words: { free: ['free', 'deallocate'], realloc: ['reallocate'] },
  },
];

/** The functions that may be a malloc, by spelling. A later spelling counts only if no earlier one does. */
export function namingsOf(functions: readonly string[]): Naming[][] {
  return SPELLINGS.map((spelling) => functions.flatMap((name) => namingOf(name, spelling) ?? []));
}

function namingOf(malloc: string, { pattern, words }: Spelling): Naming | undefined {
  const match = pattern.exec(malloc);
  if (!match) return undefined;
  const [, prefix, initial, suffix] = match;
  const cased = (word: string): string =>
    /[A-Z]/.test(initial) ? word[0].toUpperCase() + word.slice(1) : word;
  const namesOf = (role: Role): string[] => {
    if (role === 'malloc') return [malloc];
    const usual = role === 'statistics' ? [] : (words?.[role] ?? [role]);
    return [
      ...usual.map((word) => `${prefix}${cased(word)}${suffix}`),
      ...conventionsOf(prefix).flatMap(({ names }) => names?.[malloc]?.[role] ?? []),
    ];
  };
  return { malloc, prefix, suffix, namesOf };
}

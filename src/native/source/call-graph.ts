// Which functions of an object file lead to which.

import type { Symbols } from './symbols.ts';

/** Each function has a section of its own, which ends in its name. */
function functionOf(section: string): string | undefined {
  return /^\.text\.(?:startup\.|unlikely\.|hot\.)?([^.]+)/.exec(section)?.[1];
}

export function reachedFrom(start: string, { references }: Symbols): Set<string> {
  const reached = new Set([start]);
  for (const caller of reached) {
    for (const [section, names] of references) {
      if (functionOf(section) !== caller) continue;
      for (const name of names) reached.add(functionOf(name) ?? name);
    }
  }
  return reached;
}

export function constructorsOf({ references }: Symbols): string[] {
  return [...references]
    .filter(([section]) => section.startsWith('.init_array'))
    .flatMap(([, names]) => [...names].map((name) => functionOf(name) ?? name));
}

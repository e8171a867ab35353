// Tries the edge cases of the C standard, each in a process of its own. c/host/edges.c makes the calls.

import type { EdgeCase } from '../../engine/hosted.ts';
import { emptyBatch } from '../../trace/batch.ts';
import { explainEdge } from './faults.ts';
import { type Guest, runAtOnce } from './process.ts';
import { HostFault } from './wire.ts';

/** These calls are small, and a lock that was never released should not cost seconds. */
const CALL_SECONDS = 0.25;

/** Each name, and the function that it is about if the allocator may lack that. */
const EDGES: readonly [name: string, needs?: 'calloc' | 'realloc'][] = [
  ['free(NULL)'],
  ['realloc(NULL, n)', 'realloc'],
  ['size 0'],
  ['size SIZE_MAX'],
  ['calloc overflow', 'calloc'],
  ['out of memory'],
];

export function tryEdges(guest: Guest, without: readonly string[]): EdgeCase[] {
  const own = Object.entries(guest.library.functions).filter(([role]) => !without.includes(role));
  const functions = Object.fromEntries(own) as Guest['library']['functions'];
  const callSeconds = guest.library.spec.timeout ?? CALL_SECONDS;
  const bare = { ...guest, library: { ...guest.library, functions } };
  return EDGES.flatMap(([name, needs]) => {
    if (needs && !functions[needs]) return [];
    try {
      runAtOnce(bare, { checks: true, callSeconds }, emptyBatch(), { edge: name }).take({});
      return { name };
    } catch (error) {
      if (!(error instanceof HostFault)) throw error;
      const problem = explainEdge(error, guest, callSeconds);
      return problem === undefined ? [] : { name, problem };
    }
  });
}

// Files that people take for traces, and how to get the real thing.

import { InputError } from '../../base/errors.ts';
import { heaptrack } from '../formats/heaptrack.ts';
import { ltrace } from '../formats/ltrace.ts';
import { mtrace } from '../formats/mtrace.ts';
import { valgrind } from '../formats/valgrind.ts';

export const C_SOURCE = /^#include ?[<"]/m;

const LOOKALIKES: [what: string, sign: RegExp, advice: string][] = [
  [
    'the report that mtrace(1) prints',
    /^(?:Memory not freed:|No memory leaks\.|- 0x[\da-f]+ (?:Free|Realloc) \d+ was never)/m,
    `Name the file that mtrace(1) read. ${mtrace.howToRecord}`,
  ],
  ['a valgrind log without any call to malloc', /^==[\d:. ]{1,32}== /m, valgrind.howToRecord],
  [
    "a profile from valgrind's massif or DHAT",
    /^time_unit: |"dhatFileVersion"/m,
    valgrind.howToRecord,
  ],
  [
    'a summary from ltrace -c or strace -c',
    /% time {1,9}seconds +usecs\/call/m,
    ltrace.howToRecord,
  ],
  [
    'an strace log of system calls',
    /\bexecve\("|\bbrk\(NULL\)|\+\+\+ exited with/,
    ltrace.howToRecord,
  ],
  [
    'the report that heaptrack prints',
    /^(?:MOST CALLS TO ALLOCATION FUNCTIONS|heaptrack output will be written)/m,
    `Name the .zst or .gz file that heaptrack wrote. ${heaptrack.howToRecord}`,
  ],
  [
    'C source code',
    C_SOURCE,
    `Give an allocator to "heapsim check" or to --policy. For a program, compile it. ${valgrind.howToRecord}`,
  ],
];

export function refuseLookalike(name: string, text: string): void {
  const [what, , advice] = LOOKALIKES.find(([, sign]) => sign.test(text)) ?? [];
  if (what) throw new InputError(`${name}: this is ${what}, not a trace of allocations\n${advice}`);
}

import { cBench } from '../hosted/support.ts';

/** A workbench that can also run `check`, with no search for races. Call it at the top of the file. */
export function checkBench() {
  const bench = cBench();
  return {
    ...bench,
    check(...args: string[]) {
      const ran = bench.heapsim(['check', ...args, '--no-threads', '--format', 'json']);
      const checks = ran.stdout ? JSON.parse(ran.stdout).checks : [];
      return { ...ran, checks, ...checks[0] };
    },
  };
}

/**
 * A sound bump allocator with the size in a 16-byte header, and a realloc. Each piece of code is put
 * on a line of its own: `malloc` on line 10, `free` on 14, and `copy` on 21.
 */
export const sized = ({ malloc = '', free = '', copy = 'memcpy(moved, old, least);', rest = '' }) =>
  `#include <stdint.h>
#include <string.h>
#include <unistd.h>
#define SIZE(block) ((size_t *)(block))[-2]
void *mymalloc(size_t size) {
  if (size > PTRDIFF_MAX) return NULL;
  char *block = sbrk((size + 31) / 16 * 16);
  if (block == (void *)-1) return NULL;
  SIZE(block += 16) = size;
  ${malloc}
  return block;
}
void myfree(void *block) {
  ${free}
}
void *myrealloc(void *old, size_t size) {
  char *moved = mymalloc(size);
  if (!moved || !old) return moved;
  size_t least = SIZE(old) < size ? SIZE(old) : size;

  ${copy}
  return moved;
}
${rest}
`;

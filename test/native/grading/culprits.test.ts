import { beforeEach, expect, test } from 'vitest';
import { LONG, sweep } from '../../support/run.ts';
import { needsLinux } from '../needs.ts';
import { checkBench, sized } from './support.ts';

const bench = checkBench();
beforeEach(needsLinux);

const GROW = 'malloc a 200; realloc a 400';
const SECOND_BELOW = 'static char *first; first = first ?: block;';

sweep(
  [
    [
      'wrote 8 bytes into live block 1',
      { free: 'if (SIZE(block) == 24) ((size_t *)block)[-3] = 0;' },
      'malloc a 32; malloc b 24; free b',
      14,
    ],
    [
      'copied 400,000 bytes from a block of 200',
      { copy: 'memcpy(moved, old, size); sbrk(0);', malloc: 'if (size == 200) return big(size);' },
      'malloc a 200; realloc a 400000',
      21,
    ],
    [
      'copied only 100 of the 200 bytes',
      { copy: 'for (size_t at = 0; at < least / 2; at++) moved[at] = ((char *)old)[at];' },
      GROW,
      21,
    ],
    [
      'wrote 8 bytes into block 1 before realloc had copied it',
      { free: '*(void **)block = NULL;', copy: 'myfree(old); memcpy(moved, old, least);' },
      GROW,
      14,
    ],
    [
      'wrote 1 byte into block 1 after realloc had copied it',
      { copy: 'memcpy(moved, old, least);\n  moved[150] = 0;' },
      GROW,
      22,
    ],
    [
      'copied 200 bytes into a block of 16',
      {
        malloc: `${SECOND_BELOW} if (size == 16) return first;`,
        copy: 'memmove(moved, old, SIZE(old));',
      },
      'malloc a 17; malloc b 40; malloc c 200; free a; realloc c 16; free b',
      21,
    ],
    [
      'wrote 48 bytes into a block of 32',
      {
        malloc: `${SECOND_BELOW} if (size == 32) return memset(first, 0, 48);`,
        free: 'if (!SIZE(block)) __builtin_trap();',
      },
      'malloc a 31; malloc b 8; free a; malloc c 32; free b',
      10,
    ],
    [
      "read 8 bytes of the program's data in live block 1",
      { malloc: `${SECOND_BELOW} if (size == 666 && first != block) **(volatile char **)first;` },
      'malloc a 32; malloc b 666',
      10,
    ],
  ] as const,
  2,
)('the line that %s is named', ([deed, code, calls, line]) => {
  const rest = `#include <sys/mman.h>
    void *big(size_t size) {
      size_t *pages = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      return *pages = size, pages + 2;
    }`;
  const source = sized({ ...code, rest }).replace('void *mymalloc', 'void *big(size_t); $&');
  const { fault, stderr } = bench.check(bench.write('bad.c', source), bench.file(calls));
  expect(fault.culprit).toMatchObject({ line, message: expect.stringContaining(deed) });
  expect(stderr).toMatch(new RegExp(`bad\\.c:${line} in my\\w+ ${deed}`));
});

test('the built-in traces show a realloc on the break that copies the new size', LONG, () => {
  const file = bench.slip('lab/mm.c', 'SPAN(p) - TAGS);\n  mm_free', 'size);\n  mm_free');
  const messages = bench.check(file).faults.map(({ culprit }) => culprit?.message);
  expect(messages).toContainEqual(expect.stringMatching(/copied 50,000 bytes from a block of 200/));
});

test('no line is blamed if none was seen to do damage', LONG, () => {
  const source = sized({ malloc: 'if (size == 666) return NULL;' });
  const { fault } = bench.check(
    bench.write('null.c', source),
    bench.file('malloc a 1; malloc b 666'),
  );
  expect([fault.kind, fault.culprit]).toEqual(['refusal', undefined]);
});

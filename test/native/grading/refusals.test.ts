import { beforeEach, expect, test } from 'vitest';
import { LONG, sweep } from '../../support/run.ts';
import { bump } from '../hosted/support.ts';
import { needsLinux } from '../needs.ts';
import { checkBench } from './support.ts';

const bench = checkBench();
beforeEach(needsLinux);

/** First fit in 64 KiB, with no coalescing. */
const fixed = ({
  memory = 'array',
  first = '',
  free = '((struct head *)block)[-1].is_used = 0;',
}) =>
  `#include <stddef.h>
#include <sys/mman.h>
enum { BYTES = 65536 };
struct head { size_t size, is_used; };
static _Alignas(16) char array[BYTES];
static char *start, *top;
void *mymalloc(size_t size) {
  if (!start) start = top = ${memory};
  ${first}
  size = (size + 15) / 16 * 16;
  struct head *head = (void *)start;
  while ((char *)head < top && (head->is_used || head->size < size)) head += 1 + head->size / 16;
  if ((char *)head == top) {
    if (size + 16 > (size_t)(start + BYTES - top)) return NULL;
    head->size = size;
    top += 16 + size;
  }
  head->is_used = 1;
  return head + 1;
}
void myfree(void *block) { ${free} }
`;
const MAPPED = 'mmap(0, BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)';
const REFUSES = 'if (size == 666) return NULL;';
const repeated = (count: number, calls: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => calls(at)).join('; ');
/** 64 blocks of 1,024 bytes with their headers. */
const FILL = repeated(64, (at) => `malloc ${at} 1008`);
const CHURN = repeated(600, () => 'malloc a 112; free a');

sweep(
  [
    ['a heap that grows', bump(REFUSES), 'malloc a 666', /its heap can grow/],
    ['an array', fixed({ first: REFUSES }), 'malloc a 666', /has room for a block of 32,768 bytes/],
    [
      'an array, for every large size',
      fixed({ first: 'if (size > 512) return NULL;' }),
      'malloc a 666',
      /room for a block of 65,536 bytes/,
    ],
    [
      'an array, once freed',
      fixed({ free: '((struct head *)block)[-1].is_used = 1;' }),
      CHURN,
      /a block of that size was just freed/,
    ],
    [
      'one mapping',
      fixed({ first: REFUSES, memory: MAPPED }),
      'malloc a 666',
      /has room for a block/,
    ],
    [
      'a heap that has no path for large blocks',
      bump('if (size > 4096) return NULL'),
      'malloc a 5000',
      /its heap can grow/,
    ],
    [
      'a request that wraps round',
      bump('if (size == 666 && sbrk((size_t)1 << 62) == (void *)-1) return NULL'),
      'malloc a 666',
      /ENOMEM/,
    ],
  ] as const,
  2,
)('NULL with memory to spare is a fault in %s', ([, source, calls, message]) => {
  const { status, fault } = bench.check(
    bench.write('spare.c', source),
    bench.file(`malloc z 1; ${calls}`),
  );
  expect([status, fault.kind]).toEqual([1, 'refusal']);
  expect(fault.message).toMatch(message);
});

sweep(
  [
    ['split up', fixed({}), `${FILL}; ${repeated(64, (at) => `free ${at}`)}; malloc a 2000`],
    [
      'used up, since its free is empty',
      fixed({ free: '' }),
      repeated(513, () => 'malloc a 112; free a'),
    ],
    [
      'cut into equal slots',
      fixed({ first: 'if (size > 512) return NULL; size = 512;' }),
      'malloc z 1; malloc a 666',
    ],
    ['full', fixed({}), `${FILL}; malloc a 1`],
    ['full, in one mapping', fixed({ memory: MAPPED }), `${FILL}; malloc a 1`],
    ['too small for the request', fixed({}), 'malloc z 1; malloc a 65536'],
    [
      'at a limit of its own, after growing',
      bump('static size_t used; if (used + size > 65536) return NULL; used += size'),
      `${FILL}; malloc a 2000`,
    ],
  ] as const,
  1,
)('a fixed heap that is %s may return NULL', ([, source, calls]) => {
  const { status, traces } = bench.check(bench.write('short.c', source), bench.file(calls));
  expect([status, traces[0].failed]).toEqual([0, 1]);
});

test('a fixed heap is sound on all the built-in traces', LONG, () => {
  expect(bench.check(bench.write('fixed.c', fixed({}))).sound).toBe(true);
});

test('a set-up that expects another size gets advice, and one fault', LONG, () => {
  const source = bump(
    'extern int bytes; if (bytes != 4096) return NULL',
    'int bytes; int myInit(int size) { bytes = size; return 0; }',
  );
  const { faults } = bench.check(bench.write('sized.c', source));
  expect(faults).toMatchObject([{ message: expect.stringContaining('sized.c:segment=4096') }]);
});

test('under --heap-limit, NULL is never a fault', LONG, () => {
  const file = bench.write('limited.c', bump(REFUSES));
  expect(bench.check(file, bench.file('malloc a 666'), '--heap-limit', '1M').status).toBe(0);
});

test('the rule holds for a plug-in too', LONG, () => {
  const file = bench.write(
    'refuses.js',
    `export default { create: ({ heap }) => ({
      malloc: (size) => (size === 666 ? 0 : heap.mmap(size)), free() {} }) };`,
  );
  const { fault } = bench.check(file, bench.file('malloc a 1; malloc b 666'));
  expect(fault).toMatchObject({ kind: 'refusal', shrunkTrace: ['malloc 1 666'] });
});

// Allocators in C in a fixed heap.

import { beforeEach, expect, test } from 'vitest';
import { HEAP_4, SERIAL_LOG } from '../../fixed/support.ts';
import { randomCalls } from '../../support/random-calls.ts';
import { LONG, sweep } from '../../support/run.ts';
import { firstDifference, replayInFull } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench, needs32Bits, twin } from './support.ts';

const bench = cBench();
const [RTOS, TWO_LEVEL] = [twin('fixed/rtos.c'), twin('fixed/two_level.c')];

beforeEach(needsLinux);

sweep(
  [
    [RTOS, `${HEAP_4}:basic=on`],
    [TWO_LEVEL, 'tlsf:index=payload:control=200'],
    [`${RTOS}:bits=32`, 'sbrk-first-fit:header=8:align=8:leftover=17:basic=on'],
    [`${TWO_LEVEL}:bits=32`, 'tlsf:index=payload:word=4:control=200'],
  ],
  2,
)('near the limit, %s has the addresses of %s', async ([path, spec], context) => {
  if (path.endsWith('32')) needs32Bits(context);
  const sizeBounds = [20, 200, 1100, 5000];
  const trace = bench.file(randomCalls(3, { calls: 6000, ids: 120, sizeBounds, events: true }));
  const own = await replayInFull(trace, { policy: path, fixedHeap: 50_003, check: false });
  const model = await replayInFull(trace, { policy: spec, fixedHeap: 50_003 });
  expect(model.end.failed).toBeGreaterThan(100);
  expect(firstDifference(own.addresses, model.addresses)).toBeUndefined();
  expect(own.end.heapBytes).toBe(50_003);
});

test.for([
  [RTOS, 8192 - 16 - 2 * 56, 3016],
  // Neither the 200 bytes at the start nor the last header are free.
  [TWO_LEVEL, 8192 - 200 - 8 - 2 * 48, 3008],
] as const)("%s explains a log's failure", async ([policy, freeBytes, largestFreeBytes]) => {
  const { firstFailure, end } = await bench.play(policy, SERIAL_LOG, { fixedHeap: 8192 });
  expect(firstFailure).toMatchObject({ line: 7, cause: 'fragmented', freeBytes, largestFreeBytes });
  expect(firstFailure!.inTheWay!.first).toMatchObject([{ line: 2 }]);
  expect(end).toMatchObject({ failed: 0, freeBytes });
});

test('under a limit, the end of a segment that no block has reached is free', async () => {
  const { firstFailure } = await bench.play(TWO_LEVEL, SERIAL_LOG, { heapLimit: 8192 });
  expect(firstFailure).toMatchObject({ freeBytes: 8192 - 200 - 8 - 2 * 48, freeLength: 3 });
});

test.for([
  ['growing.c', bump(), /asks the system for memory/],
  [
    'array.c',
    'static char pool[4096], *next = pool;\nvoid *mymalloc(unsigned long size) { return size > pool + 4096 - next ? 0 : (next += size) - size; }\nvoid myfree(void *block) {}',
    /its array pool has 4,096 bytes/,
  ],
] as const)('%s says why it cannot have a fixed heap', ([name, source, reason]) => {
  bench.write(name, source);
  const { status, stderr } = bench.heapsim([
    'replay',
    bench.file('malloc a 1'),
    '-p',
    `./${name}`,
    '--fixed-heap',
    '8K',
  ]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(reason)]);
});

sweep([
  // The hole at the top must be on the list of 5,120 and up.
  [TWO_LEVEL, 200 + 2 * 3008 + 2 * 48 + 8 + 5120 + 8],
  [RTOS, 2 * 3016 + 2 * 56 + 5016 + 16],
] as const)('size finds the least heap of %s', ([path, bytes]) => {
  const args = ['size', bench.file(SERIAL_LOG), '--policies', path, '--format', 'json'];
  const { results } = JSON.parse(bench.heapsim(args).stdout);
  expect(results).toMatchObject([{ leastHeapBytes: bytes, safeHeapBytes: bytes }]);
});

test('size takes a set-up that fails for a heap that is too small', () => {
  const { status, stdout } = bench.heapsim([
    'size',
    bench.file('malloc a 8'),
    '--policies',
    TWO_LEVEL,
  ]);
  // The sentence holds the checkout's path, so it may wrap at any space.
  expect([status, stdout]).toEqual([0, expect.stringMatching(/:\s240\sbytes\./)]);
});

test('check takes a fixed heap, and names the design', LONG, () => {
  const { status, stdout } = bench.heapsim([
    'check',
    RTOS,
    '--fixed-heap',
    '64K',
    '--like',
    HEAP_4,
  ]);
  expect([status, stdout]).toEqual([0, expect.stringContaining('It is sound')]);
  expect(stdout).not.toContain('pages');
});

import { beforeEach, expect, test } from 'vitest';
import { LONG, sweep } from '../../support/run.ts';
import { twin } from '../hosted/support.ts';
import { needsLinux } from '../needs.ts';
import { checkBench, sized } from './support.ts';

const bench = checkBench();
beforeEach(needsLinux);
const EDGES = twin('graded/edges.c');
const FOUR_SLIPS = ['free(NULL)', 'size SIZE_MAX', 'calloc overflow', 'out of memory'];
const strictly = (file: string, ...more: string[]) =>
  bench.check(file, bench.file('malloc a 1'), '--strict', ...more);

test('each slip is a row that warns', () => {
  const { status, stdout } = bench.heapsim(['check', EDGES, '--no-threads']);
  expect(status).toBe(0);
  expect([...stdout.matchAll(/^(\S.*?) +warning$/gm)].map(([, name]) => name)).toEqual(FOUR_SLIPS);
  expect(stdout.replaceAll('\n', ' ')).toMatch(
    /a lock that was never released \(at \S*edges\.c:3 /,
  );
});

test('--strict makes each a fault', () => {
  const { status, sound, faults } = strictly(EDGES);
  expect([status, sound]).toEqual([1, false]);
  expect(faults).toMatchObject(FOUR_SLIPS.map((trace) => ({ kind: 'edge-case', trace })));
});

const CALLOC = `void *mycalloc(size_t count, size_t each) {
  void *block = each && count > SIZE_MAX / each ? NULL : mymalloc(count * each);
  return block ? memset(block, 0, count * each) : NULL;
}`;
const SOUND = sized({ rest: CALLOC });

test('an allocator that handles all six passes --strict', () => {
  const { status, edges } = strictly(bench.write('sound.c', SOUND));
  expect([status, edges.length]).toEqual([0, 6]);
});

sweep([
  ['out of memory', 'if (block == (void *)-1) return NULL;', '', /the -1 of a failed mmap or sbrk/],
  ['out of memory', '!moved || !old', '!old', /^realloc\(p, \d+\), while the system refuses/],
  ['realloc(NULL, n)', '!moved || !old', '!moved', /^realloc\(NULL, 100\): it crashed/],
  [
    'size 0',
    'each && count > SIZE_MAX / each',
    '!each && *(volatile int *)8',
    /^calloc\(8, 0\): it crashed/,
  ],
  [
    'size 0',
    '  SIZE(block +=',
    '  if (!size) block -= 48;\n  SIZE(block +=',
    /damaged a live block/,
  ],
] as const)('%s is a slip once "%s" is changed', ([name, from, to, problem]) => {
  expect(SOUND).toContain(from);
  const { edges } = strictly(bench.write('slip.c', SOUND.replace(from, to)));
  expect(edges).toContainEqual({ name, problem: expect.stringMatching(problem) });
});

test("they are not tried with the user's own traces, or with a call that is left out", LONG, () => {
  expect(bench.check(EDGES, bench.file('malloc a 1')).edges).toBeUndefined();
  const { faults } = strictly(EDGES, '--without', 'calloc');
  expect(faults.map(({ trace }) => trace)).toEqual(FOUR_SLIPS.toSpliced(2, 1));
});

test('--strict is a usage error with no allocator in C', () => {
  expect(bench.check('first-fit', '--strict')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--strict needs an allocator in C'),
  });
});

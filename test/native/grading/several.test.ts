import { beforeEach, expect, test } from 'vitest';
import { LONG } from '../../support/run.ts';
import { bump, twin } from '../hosted/support.ts';
import { needsLinux } from '../needs.ts';
import { checkBench, sized } from './support.ts';

const bench = checkBench();
beforeEach(needsLinux);

/** Its realloc copies nothing, and its malloc crashes on 666 bytes. */
const TWO_FAULTS = sized({ copy: '', malloc: 'if (size == 666) *(volatile int *)8 = 1;' });
const RESIZE = 'malloc a 10; realloc a 20; free a';

test('each distinct fault is listed once, the simplest first', () => {
  const calls = [RESIZE, 'malloc a 1', 'malloc b 5; malloc a 666', `malloc b 5; ${RESIZE}`];
  const found = bench.check(bench.write('two.c', TWO_FAULTS), ...calls.map(bench.file));
  expect(found.faults).toMatchObject([
    { kind: 'crash', shrunkTrace: ['malloc 1 666'] },
    { kind: 'lost-bytes', shrunkTrace: ['malloc 1 10', 'realloc 1 20'] },
  ]);
  expect(found.traces.map(({ fault }) => fault)).toEqual([1, undefined, 0, 1]);
  expect(found.fault.kind).toBe('lost-bytes');
  expect(found.stderr).toMatch(/fault 1 of 2: .*"malloc a 666"[^]*fault 2 of 2: .*"realloc a 20"/);
});

test('--without leaves a call out, and is suggested', () => {
  const file = bench.write('two.c', TWO_FAULTS);
  expect(bench.heapsim(['check', file, bench.file(RESIZE)]).stdout).toContain('--without realloc');
  const { status, traces, without } = bench.check(file, bench.file(RESIZE), '--without', 'realloc');
  expect([status, traces[0].ops, without]).toEqual([0, 2, ['realloc']]);
});

test('--without holds for the built-in traces and the search for races', LONG, () => {
  const file = bench.write('no-realloc.c', sized({ copy: '*(volatile int *)8 = 1;' }));
  const { status, stdout } = bench.heapsim(['check', file, '--without', 'calloc,realloc']);
  expect(status).toBe(0);
  expect(stdout).toContain('Every calloc and realloc was left out.');
  expect(stdout).not.toContain('was not tested');
});

test('--without names the calls that it takes', () => {
  expect(bench.check('first-fit', '--without', 'free')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('calloc, realloc or memalign'),
  });
});

test('a shrunk trace has no call that the allocator lacks', () => {
  const file = bench.write(
    'lacks.c',
    bump('static int seen; assert(size != 666 || !seen); seen = 1'),
  );
  const { fault } = bench.check(file, bench.file('calloc a 2 5; realloc a 666'));
  expect(fault.shrunkTrace).toEqual(['malloc 1 10', 'malloc 2 666']);
});

test('a crash is shrunk even where shorter traces hang', () => {
  const malloc = `static volatile int seen; seen |= size == 7;
    if (size == 666) { while (!seen); *(volatile int *)8 = 1; }`;
  const calls = 'malloc a 1; malloc b 7; malloc c 2; malloc d 3; malloc e 666';
  const { fault } = bench.check(bench.write('both.c', sized({ malloc })), bench.file(calls));
  expect(fault).toMatchObject({ kind: 'crash', shrunkTrace: ['malloc 1 7', 'malloc 2 666'] });
});

test('a fault that is too slow to shrink is not said to pass on a new allocator', LONG, () => {
  const malloc = 'if (size == 666) usleep(900000), *(volatile int *)8 = 1;';
  const { fault } = bench.check(
    bench.write('slow.c', sized({ malloc })),
    bench.file('malloc a 666'),
  );
  expect(fault).toMatchObject({ kind: 'crash', shrunkTrace: [] });
  expect(fault.message).toContain('or are too slow to try');
});

test('a fault that needs a gap after a mapping says so, and its command has the flag', LONG, () => {
  const source = `#include "${twin('threads/base.h')}"
    void *mymalloc(size_t n) { static void *above; above = above ?: map(4096); return take(n); }
    void myfree(void *p) { give(p); }
    void *myrealloc(void *p, size_t n) {
      size_t old = ((H *)p - 1)->size;
      void *q = memcpy(take(n), p, old == 65520 && n > old ? old + 16 : old < n ? old : n);
      return give(p), q;
    }`;
  const { fault, stderr } = bench.check(bench.write('gap.c', source));
  expect(fault.message).toContain('It shows with --placement isolated');
  expect(stderr).toMatch(/heapsim replay .* --placement isolated/);
});

test('in a batch, a limit that one file reaches costs only its own row', () => {
  const calls = Array.from({ length: 8000 }, (_, id) => `malloc ${id} 50000`).join('\n');
  const file = bench.write('big.c', bump());
  const broken = bench.write('broken.c', 'void *mymalloc(size_t size');
  const { status, checks } = bench.check(`${file}:memory=32M`, broken, 'arena', bench.file(calls));
  expect(status).toBe(1);
  expect(checks).toMatchObject([
    { sound: false, problem: expect.stringContaining(':memory=') },
    { sound: false, problem: expect.stringContaining('error') },
    { sound: true },
  ]);
});

import { readFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { LONG, run } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { cBench, twin } from './hosted/support.ts';
import { needsLinux } from './needs.ts';

const bench = cBench();
beforeEach((context) => {
  needsLinux(context);
  needsTool(context, 'musl-gcc');
});

const onMusl = (...args: string[]) => bench.heapsim(args, { CC: 'musl-gcc' });
const CALLS = 'T0 malloc a 100; T1 malloc b 5000; T0 free b; T1 exit; T0 realloc a 300';

function programBy(compiler: string) {
  const source = bench.write(
    'program.c',
    '#include <stdlib.h>\nint main(void) { free(malloc(1234)); }\n',
  );
  const program = bench.path(`by-${compiler}`);
  expect(run(compiler, ['-g', '-fno-builtin', '-o', program, source]).status).toBe(0);
  return program;
}

test('the host gives the same addresses as on glibc', () => {
  const args = ['replay', bench.file(CALLS), '-p', twin('threads/per_thread.c'), '--addresses'];
  expect(onMusl(...args)).toEqual({ status: 0, stdout: bench.heapsim(args).stdout, stderr: '' });
});

test('the recorder names the caller, and says that it has no more', () => {
  const { status, stderr } = onMusl('record', '-o', 'musl.txt', '--', programBy('musl-gcc'));
  expect([status, stderr]).toEqual([0, expect.stringContaining('only the direct caller')]);
  expect(readFileSync(bench.path('musl.txt'), 'utf8')).toMatch(
    /"function":"main".*"line":2[^]*malloc 1 1234 #@1/,
  );
});

test('the search finds a race', LONG, () => {
  const { status, stderr } = onMusl('check', twin('threads/free_unlocked.c'));
  expect([status, stderr]).toEqual([1, expect.stringContaining('holding no lock')]);
});

test('measure runs', LONG, () => {
  const allocators = `system,${twin('threads/arenas.c')}`;
  const { status, stdout } = onMusl('measure', bench.file(CALLS), '--allocators', allocators);
  expect([status, stdout]).toEqual([0, expect.not.stringContaining('!')]);
});

test('what needs glibc is refused', LONG, () => {
  const trace = bench.file(CALLS);
  for (const [message, ...args] of [
    ["built for glibc, and heapsim's C helper for musl", 'record', '-o', 'no.txt', programBy('cc')],
    ['is built for glibc', 'check', twin('threads/guarded.cpp')],
    ['cannot also build for 32 bits', 'check', `${twin('lab/mm.c')}:bits=32`],
    ["none of glibc's tunables", 'measure', trace, '--allocators', 'system:arena_max=1'],
  ]) {
    expect(onMusl(...args)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  }
});

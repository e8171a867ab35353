import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { replay } from 'heapsim';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { BIN, sweep } from '../../support/run.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);
const CS3650 = 'cs3650/mymalloc.c';

describe('check, with no trace, catches a slip of one line and shrinks it', () => {
  sweep(
    [
      [
        'overlap',
        'duke/my_malloc.c',
        'if (before->next->size < size) continue;',
        '',
        ':prefix=ff_',
      ],
      [
        'outside-heap',
        'duke/my_malloc.c',
        '(char *)b + HEADER + size',
        '(char *)b + size',
        ':prefix=ff_',
      ],
      ['misaligned', 'cs107/implicit.c', 'allocate(rounded(size))', 'allocate(size)', ':align=8'],
      ['unmapped-live-block', CS3650, 'b->next = NULL;', '', ''],
      ['bad-system-call', CS3650, 'munmap(b, size)', 'munmap(payload, size)', ''],
      ['changed-block', CS3650, '>= HEADER + 1', '>= 1', ''],
      ['lost-bytes', 'lab/mm.c', 'memcpy(moved, old,', 'memcpy(old, moved,', ''],
      ['not-zeroed', CS3650, 'memset(payload, 0, count * each)', 'memset(payload, 0, count)', ''],
      ['crash', 'lab/mm.c', 'if (NEXT(p)) PREVIOUS(NEXT(p))', 'PREVIOUS(NEXT(p))', ''],
      ['hang', CS3650, 'size);\n  pthread_mutex_unlock(&lock);\n}', 'size);\n}', ':timeout=0.3'],
      ['refusal', 'husky/hmalloc.c', 'if (!moved) return', 'if (moved) return', ''],
      ['memory', CS3650, 'if (!(b = map(PAGE)))', 'while ((b = map(1L << 30))) {}\nif (!b)', ''],
      ['refusal', CS3650, 'if (!(b = map(PAGE)))', 'if (!(b = map(size - 4096)))', ''],
      ['hang', 'duke/my_malloc.c', '  b->next = b->next->next;', '', ':prefix=ff_:timeout=0.3'],
    ],
    3,
  )('%s in %s', async ([kind, file, from, to, settings]) => {
    const spec = bench.slip(file, from, to) + settings;
    const { status, stdout, stderr } = bench.heapsim(['check', spec, '--format', 'json']);
    const [{ sound, fault }] = JSON.parse(stdout).checks;
    expect([status, sound, fault.kind]).toEqual([1, false, kind]);
    expect(fault.shrunkTrace.length).toBeLessThanOrEqual(10);
    expect(stderr).toContain(fault.shrunkTrace.join('\n  '));

    // Outside the tiny cases, a request may fail.
    const again = replay(bench.file(fault.shrunkTrace.join('\n')), { policy: spec });
    const outcome = await again.then(
      ({ end }) => end.failed && 'refusal',
      (error) => error.kind,
    );
    expect(outcome).toBe(kind);
  });
});

describe('a fault names its cause and its place', () => {
  const CALLS = 'malloc a 1; mark m; malloc b 2; free a; malloc c 666; malloc d 3';
  const RECURSE = 'void down(volatile char *above) { char here[500]; *here = *above; down(here); }';

  test.for([
    [
      '*(volatile int *)8 = 1',
      'crash',
      /SIGSEGV: it followed a null pointer \(address 0x8\)\n {2}at \S*bad\.c:10 in mymalloc\n.*int \*\)8 = 1/,
    ],
    ['*(char *)0x10100000 = 1', 'crash', /SIGSEGV: it touched 0x10100000, which is not mapped/],
    ['memset(0, 1, size)', 'crash', /SIGSEGV.*\n {2}at \S*bad\.c:10 in mymalloc/],
    [
      'void down(volatile char *); down("")',
      'crash',
      /stack overflowed.*\n {2}at \S*bad\.c:15 in down/,
    ],
    [
      'assert(size < 9)',
      'crash',
      /SIGABRT[^]*bad\.c:10 in mymalloc[^]*it printed: .*Assertion `size < 9' failed/,
    ],
    [
      'puts("no more"); exit(3)',
      'crash',
      /exit status 3\n {2}at \S*bad\.c:10[^]*it printed: no more/,
    ],
    ['_exit(0)', 'crash', /exit status 0/],
    ['for (;;) puts("again")', 'hang', /look for a loop.*\n {2}at \S*bad\.c:10/],
    ['for (;;) sbrk(1)', 'hang', /look for a loop/],
    [
      'static pthread_mutex_t m; pthread_mutex_lock(&m); pthread_mutex_lock(&m)',
      'hang',
      /a lock that was never released\n {2}at \S*bad\.c:10/,
    ],
    ['for (;;) memset(sbrk(1 << 20), 1, 1 << 20)', 'memory', /more than its cap of 32 MiB/],
    ['return malloc(size)', 'outside-heap', /C library's malloc/],
    [
      'return mmap(0, size, PROT_READ, MAP_PRIVATE | MAP_ANON, -1, 0)',
      'crash',
      /is mapped, but cannot be written/,
    ],
    [
      'mmap(0, size, PROT_WRITE, MAP_PRIVATE, -1, 0)',
      'bad-system-call',
      /mmap needs MAP_ANONYMOUS/,
    ],
    [
      'sbrk(-4096)',
      'bad-system-call',
      /sbrk\(-4096\): the break never moves below its start\n {2}at /,
    ],
  ] as const)('%s', async ([code, kind, message]) => {
    const file = bench.write('bad.c', bump(`if (size == 666) { ${code}; }`, RECURSE));
    await expect(bench.play(`${file}:timeout=0.5:memory=32M`, CALLS)).rejects.toMatchObject({
      kind,
      line: 5,
      shrunkTrace: ['malloc 1 666'],
      message: expect.stringMatching(message),
    });
  });

  test('in the set-up', async () => {
    const file = bench.write('setup.c', bump('', 'void myinit(void) { abort(); }'));
    await expect(bench.play(file, CALLS)).rejects.toThrow(
      /in its set-up, before the first call, it crashed with SIGABRT.*\n {2}at \S*setup\.c:15 in myinit/,
    );
  });

  test('a set-up function that was not called is named', async () => {
    const file = bench.write(
      'sized.c',
      bump(
        'extern int ready; assert(ready)',
        'int ready; void my_init(size_t size) { ready = 1; }',
      ),
    );
    await expect(bench.play(file, CALLS)).rejects.toThrow(
      /did not call my_init.*sized\.c:init=my_init/,
    );
    expect((await bench.play(`${file}:init=my_init`, CALLS)).end.failed).toBe(0);
  });

  test('only real threads show a free by another thread', async () => {
    const text = bump('owner = pthread_self()', '')
      .replace('void *mymalloc', 'pthread_t owner; void *mymalloc')
      .replace('{}', '{ assert(owner == pthread_self()); }');
    await expect(
      bench.play(
        bench.write('owner.c', text),
        'T0 malloc a 1; T0 free a; T4 malloc b 1; T7 free b',
      ),
    ).rejects.toMatchObject({
      shrunkTrace: ['T0 malloc 1 1', 'T1 free 1'],
    });
  });

  test.for(['', '; reset; malloc z 1'])(
    'a block changed late in a long trace and never freed%s',
    async (tail) => {
      const file = bench.write(
        'late.c',
        bump(
          'static char *kept; if (size == 5) kept = (char *)sbrk(0) + 8; if (size == 666 && kept) kept[2] = 0',
        ),
      );
      const filler = Array.from({ length: 300 }, (_, id) => `malloc ${id} 1000`).join('; ');
      await expect(
        bench.play(
          file,
          `malloc x 1; reset; malloc a 5; ${filler}; malloc b 666; malloc c 1${tail}`,
        ),
      ).rejects.toMatchObject({
        kind: 'changed-block',
        message: expect.stringMatching(/an earlier call overwrote byte 2 of live block a /),
        shrunkTrace: ['malloc 1 5', 'malloc 2 666'],
      });
    },
  );
});

test('unchecked, payloads are left alone, but a crash is still reported', async () => {
  const file = bench.write(
    'unchecked.c',
    bump('if (size == 2) return (char *)sbrk(0) - 1; assert(size != 3)'),
  );
  expect((await bench.play(file, 'malloc a 9; malloc b 2', { check: false })).checked).toBe(false);
  await expect(bench.play(file, 'malloc a 3', { check: false })).rejects.toMatchObject({
    kind: 'crash',
  });
});

test('a trace too large for the cap is not blamed on the allocator', async () => {
  const calls = Array.from({ length: 8000 }, (_, id) => `malloc ${id} 50000`).join('\n');
  await expect(
    bench.play(`${bench.write('big.c', bump())}:memory=32M`, calls),
  ).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringContaining(':memory='),
  });
});

test.for(['SIGINT', 'SIGKILL'] as const)(
  'after %s, no process outlives heapsim',
  async (signal) => {
    const pids = bench.path(`${signal}.pids`);
    const hang = `if (size == 666) { int child = fork(); if (child) { FILE *out = fopen("${pids}", "w");
    fprintf(out, "%d %d %d", getppid(), getpid(), child); fclose(out); } for (;;) pause(); }`;
    const policy = `${bench.write('hang.c', bump(hang))}:timeout=100`;
    const child = spawn(process.execPath, [
      BIN,
      'replay',
      bench.file('malloc a 666'),
      '-p',
      policy,
    ]);
    await vi.waitUntil(() => existsSync(pids) && readFileSync(pids, 'utf8'), 60_000);
    child.kill(signal);
    await once(child, 'exit');
    const isRunning = (pid: string) => existsSync(`/proc/${pid}/exe`);
    const all = readFileSync(pids, 'utf8').split(' ');
    expect(all).toHaveLength(3);
    await expect.poll(() => all.filter(isRunning), { timeout: 60_000 }).toEqual([]);
  },
);

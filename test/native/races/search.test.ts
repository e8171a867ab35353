import { expect, test } from 'vitest';
import { BIN, LONG, run, sweep } from '../../support/run.ts';
import { needsTool } from '../../support/tools.ts';
import { needsLinux } from '../needs.ts';
import { raceBench, SLIPS, type Variant } from './support.ts';

const bench = raceBench();
const CLANG = { CC: 'clang', CXX: 'clang++' };

function expectShortRace(variant: Variant, env = {}) {
  const { status, threads, fault } = bench.prepare(variant, env).json();
  expect({ status, verdict: threads.verdict }).toEqual({ status: 1, verdict: 'race' });
  const lines: string[] = fault.shrunkTrace;
  expect(lines.filter((line) => !line.startsWith('#')).length).toBeLessThanOrEqual(12);
  const pauses = lines.filter((line) => line.startsWith('#@ pause')).length;
  expect(pauses).toBeGreaterThanOrEqual(1);
  expect(pauses).toBeLessThanOrEqual(3);
}

const slips = Object.keys(SLIPS) as (keyof typeof SLIPS)[];

sweep(slips, 0)('%s is found, and shrinks to twelve calls or fewer', (name, context) => {
  needsLinux(context);
  expectShortRace(SLIPS[name]);
});

sweep(slips)('%s is found with clang too', (name, context) => {
  needsLinux(context);
  needsTool(context, 'clang');
  expectShortRace(SLIPS[name], CLANG);
});

test('a slip is found with no trace given', (context) => {
  needsLinux(context);
  const { status, stdout, stderr } = bench
    .prepare({ file: 'free_unlocked.c' })
    .run('check', 'free_unlocked.c');
  expect(status).toBe(1);
  expect(stdout).toMatch(/^two threads in turn +sound[^]*^interleaved threads +fault!/m);
  // The lists are in the header, and so are the lines to blame.
  expect(stderr).toMatch(/ at base\.h:16 in give\n/);
  expect(stderr).toMatch(
    /holding no lock, and T\d \w+ it holding `mu`|holding `mu`, and T\d \w+ it holding no lock/,
  );
});

const LOCKS = [
  'RECURSIVE',
  'SPIN',
  'RWLOCK pthread_rwlock_wrlock',
  'SEMAPHORE 1',
  'C11',
  'CONDITION',
  'ATOMIC_FLAG',
  'TICKET',
];
const SOUND: Variant[] = [
  ...['arenas.c', 'stack.c', 'list.c', 'classes.c', 'per_thread.c', 'guarded.cpp'].map((file) => ({
    file,
  })),
  ...LOCKS.map((define) => ({ file: 'list.c', define })),
];

function expectNoRace(variant: Variant, env = {}) {
  expect(bench.prepare(variant, env).json()).toMatchObject({
    status: 0,
    threads: {
      verdict: 'no race',
      schedules: 2000,
      mostThreads: 3,
      switchesAt: 'every access',
      unscheduled: [],
      dataRaces: [],
    },
  });
}

sweep(SOUND)('%j is not accused, or even warned of', (variant, context) => {
  needsLinux(context);
  expectNoRace(variant);
});

sweep(SOUND.slice(0, 6), 0)('%j is not accused with clang', (variant, context) => {
  needsLinux(context);
  needsTool(context, 'clang');
  expectNoRace(variant, CLANG);
});

test(
  'a lock in assembly is named as not tested, and what it guards is no data race',
  LONG,
  (context) => {
    needsLinux(context);
    context.skip(process.arch !== 'x64', 'the assembly is for x86-64');
    expect(bench.prepare({ file: 'list.c', define: 'ASSEMBLY' }).json().threads).toMatchObject({
      verdict: 'no race',
      unscheduled: ['the atomic instructions in its inline assembly'],
      dataRaces: [],
    });
  },
);

test('the outcome is the same on one core as on several', LONG, (context) => {
  needsLinux(context);
  needsTool(context, 'taskset');
  const variant = bench.prepare(SLIPS['an unguarded thread destructor']);
  const alone = run(
    'taskset',
    ['-c', '0', process.execPath, BIN, 'check', 'per_thread.c', 'one.txt'],
    { cwd: variant.cwd },
  );
  expect(alone.status).toBe(1);
  expect(variant.check()).toEqual(alone);
});

test('a data race on a rare path is followed up until it does harm', LONG, (context) => {
  needsLinux(context);
  // Only the 40th block that is carved is carved without the lock.
  const { status, threads } = bench
    .prepare({
      file: 'classes.c',
      edits: [
        [
          '  pthread_mutex_lock(&pool_lock);',
          '  static int carved;\n  pthread_mutex_lock(&pool_lock);\n  int is_rare = ++carved == 40;\n  if (is_rare) pthread_mutex_unlock(&pool_lock);',
        ],
        [
          '  pthread_mutex_unlock(&pool_lock);\n  b->class',
          '  if (!is_rare) pthread_mutex_unlock(&pool_lock);\n  b->class',
        ],
      ],
    })
    .json();
  expect({ status, verdict: threads.verdict }).toEqual({ status: 1, verdict: 'race' });
});

import { expect, test } from 'vitest';
import { LONG, run as runProgram } from '../../support/run.ts';
import { needs32Bits, twin } from '../hosted/support.ts';
import { needsLinux } from '../needs.ts';
import { GAP, raceBench, unwrapped, type Variant } from './support.ts';

const bench = raceBench();
const UNLOCKED: Variant = { file: 'list.c', define: 'NO_LOCK' };
const atStartOfMalloc = (code: string, top = ''): Variant => ({
  file: 'list.c',
  edits: [['void *mymalloc(size_t size) {\n', `${top}\nvoid *mymalloc(size_t size) {\n${code}\n`]],
});

function builtLibrary(variant: Variant) {
  const prepared = bench.prepare(variant);
  const flags = ['-g', '-shared', '-fPIC', variant.file, '-o', 'built.so'];
  expect(runProgram('cc', flags, { cwd: prepared.cwd }).status).toBe(0);
  return prepared.run('check', './built.so', 'one.txt');
}

test('a race in code with no lock is one sentence, and a fault only with --threads', (context) => {
  needsLinux(context);
  // No entry point reaches this lock.
  const unused = 'pthread_mutex_t m; void dump(void) { pthread_mutex_lock(&m); }';
  const { check, run } = bench.prepare({ ...atStartOfMalloc('', unused), ...UNLOCKED });
  const { status, stdout, stderr } = check();
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(unwrapped(stdout)).toMatch(
    /It is not thread-safe, but [^.]* a fault only with --threads\./,
  );
  // The flag takes no value here, so the file may follow it.
  expect(run('check', '--threads', 'list.c', 'one.txt').status).toBe(1);
});

test('--no-threads skips the search, and --threads with a number still shapes a workload', (context) => {
  needsLinux(context);
  const { run } = bench.prepare(GAP);
  const flags = ['random', '--calls', '50', '--threads', '3', '--no-threads', '--format', 'json'];
  const { status, stdout } = run('check', 'list.c', ...flags);
  expect(status).toBe(0);
  expect(JSON.parse(stdout).checks[0]).not.toHaveProperty('threads');
});

test('--threads is a usage error without an allocator in C', () => {
  const { status, stderr } = bench.heapsim(['check', 'first-fit', '--threads']);
  expect(status).toBe(2);
  expect(stderr).toContain('--threads needs an allocator in C');
});

test('a data race with no harm is a warning with both lines, and the lock that one held', (context) => {
  needsLinux(context);
  const { check, at } = bench.prepare({
    file: 'list.c',
    edits: [
      ['static struct block *head;', 'static struct block *head; long count;'],
      ['  b = b ? split', '  count = 1;\n  b = b ? split'],
      ['void myfree(void *payload) {', 'void myfree(void *payload) {\n  if (count == 2) return;'],
    ],
  });
  const { status, stdout } = check();
  expect(status).toBe(0);
  const text = unwrapped(stdout);
  expect(text).toContain(
    'No race in 2,000 schedules of up to three threads. Warning: a data race on `count`',
  );
  expect(text).toContain(`a write at ${at('count = 1')} holding \`mutex\``);
  expect(text).toContain(`a read at ${at('count == 2')} holding no lock`);
});

test("the teacher's table and the CSV have the verdict", LONG, (context) => {
  needsLinux(context);
  const { run, read, write } = bench.prepare(GAP);
  write('bare.c', `#define NO_LOCK\n${read('list.c')}`);
  const files = ['list.c', 'bare.c', 'classes.c', 'one.txt'];
  expect(run('check', ...files).stdout).toMatch(
    /^list\.c +fault! +race\nbare\.c +sound +not thread-safe .*\nclasses\.c +sound +no race /m,
  );
  const rows = run('check', ...files, '--format', 'csv')
    .stdout.trim()
    .split(/\r?\n/);
  const column = rows[0].split(',').indexOf('threads');
  expect(rows.map((row) => row.split(',')[column])).toEqual([
    'threads',
    'race',
    'not thread-safe',
    'no race',
  ]);
  expect(rows[3]).toContain(',no race,2000,');
});

test('a built library is switched at its locks', (context) => {
  needsLinux(context);
  const { status, stderr } = builtLibrary(GAP);
  expect(status).toBe(1);
  expect(stderr).toContain('releases `mutex`');
  expect(stderr).toContain('switched only at locks and system calls');
});

test('a pass of a built library says how little was tried', LONG, (context) => {
  needsLinux(context);
  const { status, stdout } = builtLibrary({ file: 'free_unlocked.c' });
  expect(status).toBe(0);
  expect(unwrapped(stdout)).toContain('Threads were switched only at locks and system calls.');
});

test("a built library's own spin lock is not taken for a hang", LONG, (context) => {
  needsLinux(context);
  const { status, stdout } = builtLibrary({ file: 'list.c', define: 'TICKET' });
  expect(status).toBe(0);
  expect(unwrapped(stdout)).toMatch(
    /not tested: .* waits in a way that heapsim cannot schedule, at list\.c:\d+/,
  );
});

test('a thread that it starts is named as not tested', LONG, (context) => {
  needsLinux(context);
  const idle =
    'static void *idle(void *p) { return p; }\n__attribute__((constructor)) static void go(void) { pthread_t t; pthread_create(&t, 0, idle, 0); }';
  const { status, stdout } = bench.prepare(atStartOfMalloc('', idle)).check();
  expect(status).toBe(0);
  expect(stdout).toContain('Not tested: the thread that it starts.');
});

test('waiting for a thread of its own is not taken for a deadlock', (context) => {
  needsLinux(context);
  const helper = 'static sem_t done; static void *help(void *p) { sem_post(&done); return p; }';
  const variant = atStartOfMalloc(
    'pthread_t t; pthread_create(&t, 0, help, 0); sem_wait(&done);',
    helper,
  );
  expect(bench.prepare(variant).json()).toMatchObject({
    status: 0,
    threads: { verdict: 'not tested', obstacle: expect.stringContaining('a thread of its own') },
  });
});

test(
  'harm that needs no switch is an ordinary fault, unless the user chose the traces',
  LONG,
  (context) => {
    needsLinux(context);
    // None of the other traces begins with a large request.
    const variant = atStartOfMalloc(
      'static __thread int calls; if (!calls++ && size > 100000 && size < 300001) __builtin_trap();',
    );
    const { run, json } = bench.prepare(variant);
    const { fault } = JSON.parse(run('check', 'list.c', '--format', 'json').stdout).checks[0];
    expect(fault).toMatchObject({ kind: 'crash', trace: 'random, short' });
    expect(fault.shrunkTrace).toEqual([expect.stringMatching(/^malloc 1 \d{6}$/)]);
    expect(json()).toMatchObject({ status: 0, threads: { verdict: 'not tested' } });
  },
);

test('code for 32 bits is searched too', LONG, (context) => {
  needs32Bits(context);
  const { run } = bench.prepare(UNLOCKED);
  const { status, stderr } = run('check', `${twin('lab/mm.c')}:bits=32`, 'one.txt', '--threads');
  expect(status).toBe(1);
  expect(stderr).toContain('interleaved like this');
});

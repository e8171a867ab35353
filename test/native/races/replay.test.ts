import { expect, test } from 'vitest';
import { LONG, run as runProgram } from '../../support/run.ts';
import { needsLinux } from '../needs.ts';
import { GAP, raceBench, unwrapped } from './support.ts';

const bench = raceBench();
const afterFirstLine = (text: string) => text.slice(text.indexOf('\n', 1));

test('a saved race fails in the same way until it is fixed, wherever its steps move', (context) => {
  needsLinux(context);
  const { check, run, read, write } = bench.prepare(GAP);
  const found = check('--save', 'race.txt');
  const replay = (...flags: string[]) => run('replay', 'race.txt', '--policy', 'list.c', ...flags);
  const [plain, drawn] = [replay(), replay('--show', 'each')];
  expect([plain.status, drawn.status]).toEqual([1, 1]);
  expect(found.stderr).toContain(afterFirstLine(plain.stderr));
  expect(drawn.stderr).toBe(plain.stderr);
  // The paused malloc 2 has not returned when the heap is drawn with block 3 in it.
  expect(drawn.stdout.match(/(?<=^After line \d+: ).*/gm)).toEqual([
    'malloc 1 16',
    'free 1',
    'malloc 3 16',
  ]);

  const moved = read('list.c').replace(
    '  LOCK();',
    '  static __thread volatile int n; n++, n++, n++, n++;\n  LOCK();',
  );
  write('list.c', moved);
  expect(replay()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("The trace's own schedule did no harm"),
  });

  write('list.c', moved.replace('  UNLOCK(); // too soon\n  LOCK();\n', ''));
  const fixed = replay();
  expect(fixed.status).toBe(0);
  expect(fixed.stdout).toMatch(/unknown +it ran under the scheduler/);
  expect(unwrapped(fixed.stdout)).toContain(
    "No harm came of the trace's schedule, or of 500 others",
  );
});

const TYPED = `#@ schedule
main: malloc a 16
#@ pause 1
worker: malloc b 16
#@ resume main
worker: free a
worker: exit
worker: malloc c 16
`;

test('calls take effect in the order of the schedule', (context) => {
  needsLinux(context);
  const { run, write } = bench.prepare({ file: 'list.c' });
  write('typed.txt', TYPED);
  // Block a is paused before its first step, so b grows the break first. Then c reuses a.
  const { stdout } = run(
    'replay',
    'typed.txt',
    '--policy',
    'list.c',
    '--show',
    'each',
    '--repeat',
    '2',
  );
  expect(stdout.match(/(?<=^After line )\d+/gm)).toEqual(['4', '2', '6', '7', '8']);
  expect(run('replay', 'typed.txt', '--policy', 'list.c', '--addresses').stdout).toBe(
    '0x10000010\n0x10000030\n0x10000030\n',
  );
});

test('a built-in policy takes the calls in order, and convert keeps the schedule', () => {
  const { run, write } = bench.prepare({ file: 'list.c' });
  write('typed.txt', TYPED);
  const { results } = JSON.parse(run('replay', 'typed.txt', '--format', 'json').stdout);
  expect(results[0].end.ops).toBe(4);
  expect(results[0]).not.toHaveProperty('recorded');
  expect(run('convert', 'typed.txt').stdout.match(/^#@.*/gm)).toEqual(TYPED.match(/^#@.*/gm));
});

test.for([
  ['malloc 1 8\n#@ pause 2', 2, 'the trace does not start with one'],
  ['malloc 1 8\n#@ schedule', 2, 'the trace does not start with one'],
  ['#@ schedule\n#@ pause 2\nmalloc 1 8', 2, 'this pause has no thread to switch out'],
  ['#@ schedule\nmalloc 1 8\n#@ resume T7', 3, 'the thread "T7" has made no call yet'],
  ['#@ schedule\nmalloc 1 8\n#@ pause seven', 3, 'is no line of a schedule'],
  ['#@ schedule\nmalloc 1 8\n#@ puase 7', 3, 'is no line of a schedule'],
  ['#@ schedule\nmalloc 1 8\nreset', 3, 'cannot have a reset'],
  [
    `#@ schedule${[0, 1, 2, 3, 4].map((n) => `\nT${n} malloc ${n + 1} 8`).join('')}`,
    6,
    'at most 4 threads',
  ],
] as const)('%j is refused, with its line', LONG, ([text, line, cause], context) => {
  needsLinux(context);
  const { run, write } = bench.prepare({ file: 'list.c' });
  write('bad.txt', `${text}\n`);
  const { status, stderr } = run('replay', 'bad.txt', '--policy', 'list.c');
  expect(status).toBe(2);
  expect(stderr).toContain(`bad.txt:${line}: `);
  expect(stderr).toContain(cause);
});

test(
  "a built library's hang under a schedule claims no time that was not waited",
  LONG,
  (context) => {
    needsLinux(context);
    const { cwd, run, write } = bench.prepare({
      file: 'list.c',
      edits: [['  size = (size + 15)', '  while (size == 77) continue;\n  size = (size + 15)']],
    });
    expect(runProgram('cc', ['-shared', '-fPIC', 'list.c', '-o', 'built.so'], { cwd }).status).toBe(
      0,
    );
    write('hang.txt', '#@ schedule\nmalloc 1 77\n');
    const { status, stderr } = run('replay', 'hang.txt', '--policy', './built.so');
    expect(status).toBe(1);
    expect(stderr).toContain('\nit has not returned: look for a loop that never ends\n');
  },
);

// Whatever a plug-in does to its process, the command reports it and goes on.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { BIN, heapsim, LONG, run, sweep } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const EXAMPLE = 'traces/debug-example.txt';
const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=150' };

let files = 0;
function plugIn(atLoad: string, inMalloc = '', ending = 'mjs') {
  const malloc = `malloc(size) { ${inMalloc}; return heap.sbrk(size); }`;
  return bench.write(
    `p${++files}.${ending}`,
    `${atLoad};\nexport default { create: ({ heap }) => ({ ${malloc}, free() {} }) };`,
  );
}

function expectFault(path: string, message: RegExp) {
  const { status, stdout, stderr } = heapsim(
    ['compare', EXAMPLE, '--policies', `husky,${path},pool`, '--format', 'json'],
    { env },
  );
  expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(stderr).toContain(`${path} failed`);
  expect(stderr).not.toMatch(/\n +at |FATAL|GCs/);
  const { results } = JSON.parse(stdout);
  // One page for a, and three for b.
  expect(results[0]).toMatchObject({ policy: 'husky', end: { peakHeapBytes: 16_384 } });
  expect(results.slice(1)).toMatchObject([{ policy: 'pool' }]);
}

test.for<[string, string, string, RegExp]>([
  ['exits as it loads', 'process.exit(0)', '', /loaded\nit called process\.exit\(0\), at .*:1\n/],
  ['exits in a call', '', 'process.exit(0)', /"malloc a 1024"\nit called process\.exit\(0\)/],
  ['awaits for ever', 'await new Promise(() => {})', '', /top-level await/],
  ['leaves a timer', 'setInterval(() => {}, 50)', '', /left a timer running/],
  [
    'throws late',
    '',
    'setTimeout(() => { throw new Error("late"); }, 200)',
    /threw Error: late, at .*:2\n/,
  ],
  [
    'rejects a promise',
    '',
    'Promise.reject(new Error("no"))',
    /outside any call, it threw Error: no/,
  ],
  ['kills itself', '', 'process.kill(process.pid, "SIGKILL")', /killed by SIGKILL/],
  [
    'fills the heap',
    'const all = []',
    'for (;;) all.push(new Array(1e5).fill(0.5))',
    /memory: look for/,
  ],
])('a plug-in that %s is at fault, and the other rows appear', ([, atLoad, inMalloc, message]) => {
  expectFault(plugIn(atLoad, inMalloc), message);
});

test('so is one that fills memory with buffers', (context) => {
  context.skip(process.platform !== 'linux', "needs Linux's /proc");
  expectFault(
    plugIn('const all = []', 'for (;;) all.push(Buffer.alloc(1e7, 1))'),
    /took more than/,
  );
});

test.for([
  ['as it loads', 'for (;;);', ''],
  ['in a timer', '', 'setTimeout(() => { for (;;); })'],
  ['over an await', '', '(async () => { for (;;) await 0; })()'],
  ['in a promise callback', '', 'Promise.resolve().then(() => { for (;;); })'],
  [
    'and prints',
    '',
    'setTimeout(() => { for (let n = 0; ; n++) if (n % 1e7 === 0) console.log(); })',
  ],
  ['on a timer, in a top-level await', 'await new Promise(() => setInterval(() => {}, 50))', ''],
  [
    'in another program, which a call waits for',
    'import { spawnSync } from "node:child_process"',
    'spawnSync("sleep", ["14"])',
  ],
  ['over ticks', 'const again = () => process.nextTick(again)', 'again()'],
  ['over microtasks', 'const again = () => queueMicrotask(again)', 'again()'],
])('so is one that loops %s', LONG, ([, atLoad, inMalloc]) => {
  expectFault(plugIn(atLoad, inMalloc), /10 seconds/);
});

test('a timer that clears itself through `this` is no fault', () => {
  const path = plugIn('setInterval(function () { clearInterval(this); }, 1)');
  expect(heapsim(['replay', EXAMPLE, '-p', path])).toMatchObject({ status: 0, stderr: '' });
});

sweep([
  ['process.exit(0)', 'ts'],
  ['await new Promise(() => {})', 'ts'],
  ['process.kill(process.pid)', 'js'],
])('after %s in a .%s file no command succeeds', ([atLoad, ending]) => {
  const path = plugIn(atLoad, '', ending);
  for (const args of [
    ['replay', EXAMPLE, '-p', path, '--fail-if', 'utilization<0'],
    ['policies', path],
    ['check', 'husky', EXAMPLE, '--like', path],
  ]) {
    expect(heapsim(args), args[0]).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('failed as it was loaded'),
    });
  }
});

test('check goes on to the next submission', () => {
  const paths = [
    plugIn('', 'process.kill(process.pid)'),
    bench.write('async.mjs', 'export default { async create() {} };'),
    plugIn(''),
  ];
  const { status, stdout } = heapsim(['check', ...paths, EXAMPLE, '--format', 'json']);
  expect([status, JSON.parse(stdout).checks]).toMatchObject([
    1,
    [
      { sound: false, fault: { kind: 'crash' } },
      { problem: expect.stringContaining('malloc and free') },
      { sound: true },
    ],
  ]);
});

describe('a sound plug-in', () => {
  test('may use a short timer, and print as its process ends', () => {
    const path = plugIn('setTimeout(() => {}, 100); process.on("exit", () => console.log("bye"))');
    expect(heapsim(['replay', EXAMPLE, '-p', path, '--addresses'])).toEqual({
      status: 0,
      stdout: '0x10000000\n0x10000400\n',
      stderr: 'bye\n',
    });
  });

  test("gets the command's input, descriptors and gates", (context) => {
    context.skip(process.platform !== 'linux', "needs Linux's /proc");
    for (const input of [`- < ${EXAMPLE}`, `/dev/fd/5 5< ${EXAMPLE}`]) {
      const command = `"${process.execPath}" "${BIN}" replay -p ${plugIn('')} --fail-if 'ops>3' ${input}`;
      expect(run('sh', ['-c', command])).toMatchObject({
        status: 1,
        stderr: expect.stringContaining('end.ops is 4'),
      });
    }
  });

  test('cannot spoil the JSON or the exit code', () => {
    const path = plugIn('process.exitCode = 3', 'process.stdout.write("x")');
    const { status, stdout, stderr } = heapsim(['replay', EXAMPLE, '-p', path, '--format', 'json']);
    expect([status, JSON.parse(stdout).schema, stderr]).toEqual([0, 1, 'xx']);
  });

  test('is not taken for hung while what it prints waits for a reader', LONG, () => {
    const path = plugIn('', 'console.log("x".repeat(99))');
    const command = `"${process.execPath}" "${BIN}" replay traces/git.txt.gz --no-debug -p ${path}`;
    const { stdout } = run('sh', ['-c', `${command} 2>&1 | (sleep 12; grep -v xxx)`]);
    expect(stdout).toContain('The checker found nothing wrong');
  });

  test('nor while its trace or its own reader is slow', LONG, () => {
    const command = `"${process.execPath}" "${BIN}" replay - -p ${plugIn('')}`;
    const pipes = `(sleep 14; cat traces/cc1.txt.gz) | ${command} | (sleep 30; grep -v DEBUG)`;
    expect(run('sh', ['-c', pipes])).toMatchObject({
      stdout: expect.stringContaining('The checker found nothing wrong'),
      stderr: '',
    });
  });

  test('nor while heapsim lays out a table of 150,000 marks', LONG, () => {
    const trace = bench.file(`malloc a 8; ${'mark m; '.repeat(150_000)}free a`);
    const { status, stdout } = heapsim(['replay', trace, '-p', plugIn(''), '--full']);
    expect([status, stdout.match(/^mark m /gm)?.length]).toEqual([0, 150_000]);
  });

  test('is drawn in the HTML report of compare', () => {
    const [path, page] = [plugIn(''), bench.path('page.html')];
    expect(
      heapsim(['compare', EXAMPLE, '--policies', `husky,${path}`, '--html', page]).status,
    ).toBe(0);
    expect(readFileSync(page, 'utf8')).toContain(`The heap under ${path}`);
  });
});

test.for([
  ['SIGTERM', ''],
  ['SIGKILL', ''],
  ['SIGKILL', 'process.on("SIGTERM", () => {})'],
] as const)(
  '%s to the command ends the process of a plug-in in a loop %s',
  async ([signal, first]) => {
    const path = plugIn(`${first}; console.log("looping"); for (;;);`);
    const child = spawn(process.execPath, [BIN, 'replay', EXAMPLE, '-p', path]);
    await once(child.stderr, 'data');
    child.kill(signal);
    // The streams close only when every process that has them is gone.
    expect(await once(child, 'close')).toEqual([null, signal]);
  },
);

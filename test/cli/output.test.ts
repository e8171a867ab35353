// No result is lost on its way out, and no input is taken for whole that is not.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
} from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { openTrace, readCalls } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { jsonPieces } from '../../src/report/render/data.ts';
import { BIN, heapsim, LONG, run } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const ENDLESS = ['equal-size', '--rounds', '1000000000'];
const shell = (line: string) =>
  run('sh', ['-c', line.replace(/^heapsim/, `"${process.execPath}" "${BIN}"`)], {
    cwd: bench.folder,
  });

describe('JSON', () => {
  test('comes in small pieces that join to what JSON.stringify gives', () => {
    const marks = Array.from({ length: 500 }, (_, line) => ({
      label: 'a "b"\n',
      line,
      steps: NaN,
    }));
    const value = {
      schema: 1,
      none: undefined,
      results: [{ marks, empty: [], bare: {}, deep: { a: { b: [1, { c: 2 }] } } }],
    };
    const pieces = [...jsonPieces(value)];
    expect(pieces.join('')).toBe(`${JSON.stringify(value, undefined, 2)}\n`);
    expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(200);
  });

  test('may be longer than any string, and is still a baseline', LONG, () => {
    bench.write('marks.txt', `malloc a 1\n${'mark m\n'.repeat(56_000)}`);
    expect(shell('heapsim compare marks.txt --format json > saved.json').status).toBe(0);
    expect(statSync(bench.path('saved.json')).size).toBeGreaterThan(2 ** 29);
    expect(shell('grep -c \'"label"\' saved.json').stdout).toBe(`${16 * 56_000}\n`);
    const { status, stderr } = shell(
      'heapsim replay marks.txt --page-size 8K --baseline saved.json',
    );
    expect([status, stderr]).toEqual([
      1,
      expect.stringContaining('peakHeapBytes rose from 4096 to 8192'),
    ]);
  });
});

test.for([
  ['x.rep', 'SIGINT'],
  ['x.rep', 'SIGTERM'],
  ['x.txt.gz', 'SIGINT'],
] as const)('writing %s ends on %s, and leaves nothing', async ([name, signal]) => {
  const cwd = bench.path(`${name}-${signal}`);
  mkdirSync(cwd);
  const child = spawn(process.execPath, [BIN, 'generate', ...ENDLESS, '-o', name], { cwd });
  const ended = once(child, 'exit');
  // The first sight may be of the trial of the path, so the draft has to stay.
  for (let sights = 0; sights < 10; await setTimeout(10)) sights += readdirSync(cwd).length;
  child.kill(signal);
  expect([await ended, readdirSync(cwd)]).toEqual([[null, signal], []]);
});

test.for(['/dev/stdout >> f', '/dev/fd/3 3>> f', 'link >> f'])(
  '-o %s keeps what f held',
  (target, context) => {
    context.skip(process.platform === 'win32', 'needs /dev/stdout');
    if (target.startsWith('link')) symlinkSync('/dev/stdout', bench.path('link'));
    bench.write('f', 'kept\n');
    const { status } = shell(`heapsim convert ${bench.file('malloc a 5')} -o ${target}`);
    expect([status, readFileSync(bench.path('f'), 'utf8')]).toEqual([0, 'kept\nT0 malloc 1 5\n']);
  },
);

test.for([
  ['replay', '--html', '/proc/report.html'],
  ['compare', '--chart', '/proc/chart.svg'],
  ['replay', '--html', `${'x'.repeat(300)}.html`],
  ['generate', '-o', '/proc/trace.rep'],
])('%s %s refuses a path that it cannot write, before an endless run', ([command, flag, path]) => {
  expect(heapsim([command, ...ENDLESS, flag, path], { timeout: 20_000 })).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(`${path}: `),
  });
});

describe('a file that changes while it is read', () => {
  const PAIR = 'malloc a 1\nfree a\n';
  async function callsRead(change: (path: string) => void) {
    const path = bench.write('changing.txt', PAIR.repeat(200_000));
    let calls = 0;
    for await (const _ of readCalls(await openTrace(path))) if (++calls === 1) change(path);
    return calls;
  }

  test.for([0, 150_000 * PAIR.length, 150_000 * PAIR.length + 3])(
    'is refused if cut to %i bytes',
    async (bytes) => {
      await expect(callsRead((path) => truncateSync(path, bytes))).rejects.toThrow(
        /changing\.txt: the file was cut short/,
      );
    },
  );

  test('may grow', async () => {
    expect(await callsRead((path) => appendFileSync(path, PAIR))).toBe(400_002);
  });
});

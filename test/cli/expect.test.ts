import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { needsLinux } from '../native/needs.ts';
import { heapsim, LONG, sweep } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const logOf = (lines: string) => `${lines.trim().replace(/^ */gm, 'DEBUG: ')}\n`;

// A page holds 4080 bytes after its header. b, freed last, has a free block on each side.
const TRACE = 'malloc a 100; calloc b 2 100; malloc c 12000; free a; free b; free c';
const LOG = logOf(`
  Malloc 100 bytes
  malloc: block of size 100 not found - calling mmap
  malloc: splitting - blocks of size 100 and 3964 created
  malloc: block of size 100 found
  Calloc 200 bytes
  malloc: splitting - blocks of size 200 and 3748 created
  malloc: block of size 200 found
  Malloc 12000 bytes
  malloc: large block - mmap region of size 12288
  Freed 100 bytes
  free: coalesce blocks of size 100 and 200 to new block of size 316
  free: coalesce blocks of size 316 and 3748 to new block of size 4080
  Freed 200 bytes
  free: munmap region of size 12288
  Freed 12288 bytes`);

function expecting(log: string, flags: string[] = [], trace = bench.file(TRACE)) {
  return heapsim(['replay', trace, '--expect', bench.write('my.log', log), ...flags]);
}

test('an equal log matches, whatever else is printed, and with CRLF', () => {
  const log = `debug: starting\n${LOG.replaceAll('\n', '\r\nok\r\n')}`;
  expect(expecting(log)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('matches first-fit: 15 DEBUG lines'),
  });
});

test.for<[string, number, (log: string) => string]>([
  ['no "found" line', 1, (log) => log.replace(/.*size 100 found\n/, '')],
  [
    '"found" with the size before the split',
    1,
    (log) => log.replace(/(.*200 and 3748.*\n)(.*size )200 found\n/, '$23964 found\n$1'),
  ],
  ['lines in another order', 1, (log) => log.replace(/(.*coal.*\n.*coal.*\n)(.*\n)/, '$2$1')],
  [
    'two merges in the other order',
    1,
    (log) =>
      log
        .replace('100 and 200 to new block of size 316', '200 and 3748 to new block of size 3964')
        .replace('316 and 3748', '100 and 3964'),
  ],
  [
    '"Freed" with the payload of a large block',
    1,
    (log) => log.replace('Freed 12288', 'Freed 12272'),
  ],
  [
    'a "Malloc" line inside another call',
    1,
    (log) => log.replace('Calloc 200 bytes\n', '$&DEBUG: Malloc 200 bytes\n'),
  ],
  ['other words or letter case', 6, (log) => log.toLowerCase()],
  ['other words or letter case', 1, (log) => log.replaceAll('coalesce', 'join')],
  ['other words or letter case', 1, (log) => log.replace('Freed 100', '\u001b[0;31m$&\u001b[0m')],
  ['no line for the request', 3, (log) => log.replace(/.*alloc \d.*\n/g, '')],
  [
    'a line that the policy does not print',
    1,
    (log) => log.replace('Freed 100 bytes\n', 'hello\nDEBUG: $&'),
  ],
])('%s, in %i calls, is only wording', ([reason, calls, change]) => {
  const strict = expecting(change(LOG));
  expect(strict.status).toBe(1);
  expect(strict.stdout).toMatch(/only in wording and order.*Add\s--ignore-wording/s);
  expect(strict.stdout).toContain(`differs in ${calls} of 6 calls:\n`);
  expect(strict.stdout).toContain(`  ${calls}  ${reason}\n`);
  expect(expecting(change(LOG), ['--ignore-wording'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('matches first-fit in placement'),
  });
});

test('the size that was asked for, of a block too small to split, is only wording', () => {
  const trace = bench.file('malloc a 4070; free a');
  const log =
    'Malloc 4070 bytes\nblock of size 4070 not found - calling mmap\nblock of size 4070 found\nReleased 4070';
  expect(expecting(logOf(log), ['--ignore-wording'], trace)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('  2  "found" or "Freed" with the size that was asked for'),
  });
});

test('the count keeps in step with a log that has lines too many or too few', () => {
  // After a, each round is a split of what is left, a large block and its free.
  const rounds = [1, 2, 3, 4, 5];
  const trace = bench.file(
    `malloc a 100; ${rounds.map((n) => `calloc b${n} 1 ${n}; malloc c 12000; free c`).join('; ')}`,
  );
  let rest = 3964;
  const log = [
    LOG.split('\n').slice(0, 4).join('\n').replaceAll('DEBUG: ', ''),
    ...rounds.flatMap((n) => [
      `Malloc ${n} bytes`,
      `splitting - blocks of size ${n} and ${(rest -= 16 + n) + Number(n === 2)} created`,
      `Calloc ${n} bytes\nMalloc 12000 bytes\nlarge block - mmap region of size 12288`,
      n === 3 ? 'Freed 12288 bytes' : 'munmap region of size 12288\nFreed 12288 bytes',
      ...(n === 4 ? ['munmap region of size 4096'] : []),
    ]),
  ];
  expect(expecting(logOf(log.join('\n')), [], trace).stdout).toContain(
    'Placement differs in 3 of 16 calls',
  );
});

test('a difference in placement has its line, its call, the free list and a count', () => {
  const { status, stdout } = expecting(LOG.replace('of size 4080', 'of size 4064'), [
    '--ignore-wording',
  ]);
  expect(status).toBe(1);
  expect(stdout).toMatch(/my\.log:12: .* in placement, after 11 lines\nAt .*:5, "free b"/);
  expect(stdout).toMatch(/expected .* 4080\n +yours .* 4064\n/);
  expect(stdout).toContain('#1 0x7efffffff000 (116) → #2 0x7efffffff14c (3764)');
  expect(stdout).toContain('Placement differs in 1 of 6 calls.');
  expect(stdout).not.toContain('--policy');
});

test(
  'no change to a size, and no loss of a line that tells of a block, passes for wording',
  LONG,
  () => {
    const lines = LOG.split('\n').slice(0, -1);
    const trace = bench.file(TRACE);
    for (const [at, line] of lines.entries()) {
      const changes = [
        ...(line.includes('not found') ? [] : [[line.replace(/\d+(?=\D*$)/, '77')]]),
        ...(/alloc \d|\d found/.test(line) ? [] : [[]]),
      ];
      for (const change of changes) {
        const log = lines.toSpliced(at, 1, ...change).join('\n');
        expect(expecting(log, ['--ignore-wording'], trace).status, `${line} as ${change[0]}`).toBe(
          1,
        );
      }
    }
  },
);

test.for([
  ['ends early', LOG.slice(0, 24), /by ending early.*the log has ended/s],
  ['goes on', `${LOG}DEBUG: Malloc 1 bytes\n`, /in its calls.*no more lines/s],
  ['is empty', '', /no DEBUG line/],
  ['is of another trace', LOG.replace('Malloc 100', 'Malloc 5'), /my\.log:1: .* in its calls/],
] as const)('a log that %s fails', ([, log, message]) => {
  expect(expecting(log, ['--ignore-wording'])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(message),
  });
});

describe('names what would explain a difference', () => {
  const advice = (log: string, calls: string) =>
    /every difference in placement:\n {2}(.*)\n/.exec(
      expecting(logOf(log), [], bench.file(calls)).stdout,
    )?.[1];
  const mapped = (request: number, size: number, rest: number) =>
    `Malloc ${request} bytes\nblock of size ${size} not found - calling mmap\nsplitting - blocks of size ${size} and ${rest} created`;

  sweep(
    [
      // 4096 - 1024 - 2 × 24.
      [mapped(1024, 1024, 3024), 'malloc a 1024', 'first-fit:header=24'],
      // 4096 - 104 - 2 × 32.
      [mapped(100, 104, 3928), 'malloc a 100', 'first-fit:header=32:align=8'],
      [mapped(1024, 1024, 15_328), 'malloc a 1024', 'first-fit --page-size 16384'],
      // A rest of 3040 - 3008 = 32 bytes with its header is not split off.
      [
        `${mapped(1024, 1024, 3040)}\nMalloc 3008 bytes\nblock of size 3040 found`,
        'malloc a 1024; malloc b 3008',
        'first-fit:leftover=40',
      ],
      ['Malloc 8 bytes\nblock of size 8 not found - calling sbrk', 'malloc a 8', 'sbrk-first-fit'],
    ],
    2,
  )('%$', ([log, calls, spec]) => {
    expect(advice(log, calls)).toBe(`--policy ${spec}`);
  });
});

test('the log of an allocator in C that reports in its own order passes on a long trace', (context) => {
  needsLinux(context);
  const source = readFileSync('test/native/allocators/cs3650/mymalloc.c', 'utf8')
    .replace(/ *debug_printf\("malloc: block of size %zu found.*\n/, '')
    .replace('"Malloc %zu bytes', '"malloc %zu');
  const log = heapsim([
    'replay',
    'traces/git.txt.gz',
    '-p',
    bench.write('mymalloc.c', source),
  ]).stdout;
  const { status, stdout } = expecting(log, ['--ignore-wording'], 'traces/git.txt.gz');
  expect([status, stdout]).toEqual([0, expect.stringMatching(/of 2,637 calls:.*no "found" line/s)]);
});

// What the tables say, and what they leave out.

import { readFileSync } from 'node:fs';
import { replay, type Result } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { BUILT_IN } from '../../src/policies/built-in.ts';
import { terminalText } from '../../src/report/terminal/tables.ts';
import { NO_PAINT } from '../../src/report/terminal/text.ts';
import { heapsim, LONG } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const EXAMPLE = 'traces/debug-example.txt';
const shown = (...args: string[]) => heapsim(args).stdout;
/** The cells of each row that starts so. */
const rowsOf = (text: string, start: string) =>
  text
    .split('\n')
    .filter((line) => line.startsWith(start))
    .map((line) =>
      line
        .replace(/[*◆█-▏]/g, ' ')
        .trim()
        .split(/ {2,}/),
    );

describe('the largest heap', () => {
  // With no headers or merging, b and c leave two holes of 400, and d needs 600 new bytes.
  const POLICY = 'sbrk-first-fit:header=0:coalesce=off';
  const CALLS = 'malloc a 200; malloc b 400; malloc c 400; free b; free c; malloc d 600; free d';

  test('is a moment of its own, after the first call that reaches it', async () => {
    const { peak, largestHeap, end } = await bench.play(POLICY, CALLS);
    expect(peak).toMatchObject({ line: 3, heapBytes: 1000, liveBytes: 1000, fragmentation: 0 });
    expect(largestHeap).toMatchObject({
      line: 6,
      heapBytes: 1600,
      liveBytes: 800,
      fragmentation: 0.5,
    });
    expect(end.fragmentation).toBe(1400 / 1600);
  });

  test('has a row in replay, a column in compare, and a name in --fail-if', () => {
    const trace = bench.file(CALLS);
    const table = shown('replay', trace, '-p', POLICY);
    expect(table).toMatch(
      /^peak live +1,000 B .* 0%\npeak heap +1,600 B +4,096 B +800 B .* 50\.0%\nend /m,
    );
    expect(table.replaceAll('\n', ' ')).toContain(
      'Live bytes peak at line 3, and the heap at line 6.',
    );
    const compared = shown('compare', trace, '-p', POLICY);
    expect(compared).toMatch(/at peak.*\npolicy .* (live|heap)/);
    expect(rowsOf(compared, 'sbrk').slice(1).flat()).toEqual(
      expect.arrayContaining(['62.5%', '1,600 B', '0%', '50.0%', '87.5%']),
    );
    const [head, row] = shown('compare', trace, '-p', POLICY, '--format', 'csv').split('\n');
    expect([head, row]).toEqual([
      expect.stringMatching(
        /,fragmentationAtLargestHeap,heapBytesAtEnd,peakResidentBytes,residentBytesAtEnd$/,
      ),
      expect.stringMatching(/,0\.5,1600,4096,4096$/),
    ]);
    const gate = (bound: number) =>
      heapsim(['replay', trace, '-p', POLICY, '--fail-if', `largestHeap.fragmentation>${bound}`]);
    expect([gate(0.49).status, gate(0.5).status]).toEqual([1, 0]);
  });

  test('is told apart from a heap that was larger only within a realloc', async () => {
    // The block has 3 pages, then 3 and 5 at once, then 5.
    const trace = bench.file('malloc a 10000; realloc a 20000');
    const { largestHeap, end } = await replay(trace);
    expect([largestHeap.heapBytes, end.peakHeapBytes]).toEqual([5 * 4096, 8 * 4096]);
    expect(shown('replay', trace)).toContain('The heap had 32.0 KiB only within a call');
  });

  test('counts the block of its own call under a policy with no metrics', async () => {
    const { largestHeap } = await bench.play(
      { create: ({ heap }) => ({ malloc: () => heap.sbrk(100), free() {} }) },
      'malloc a 30',
    );
    expect(largestHeap).toMatchObject({ heapBytes: 100, liveBytes: 30, freeBytes: 70 });
  });
});

describe('compare', () => {
  test('shows the published fragmentation, which is at the mark', LONG, () => {
    const text = shown('compare', 'small-range', '--policies', 'sbrk-first-fit,sbrk-best-fit');
    expect(text).toMatch(/at mark.*\n.* steady /);
    expect(
      rowsOf(text, 'sbrk')
        .slice(2)
        .map((cells) => cells[5]),
    ).toEqual(['7.4%', '2.7%']);
  });

  test('shows the heap at a mark and at the end', () => {
    // At the mark there are 3 pages for b, and without trimming one more that a has left.
    const trace = bench.file(
      'malloc a 100; malloc b 12000; malloc c 12000; free a; free c; mark m; free b',
    );
    const text = shown('compare', trace, '--policies', 'husky,husky:trim=on', '--exact');
    expect(text).toMatch(/heap.*\n.*at mark/);
    const cells = (policy: string) => rowsOf(text, policy).flat();
    expect(cells('husky:trim')).toEqual(expect.arrayContaining(['0', '12288', '0.000000']));
    expect(
      rowsOf(text, 'husky')
        .filter(([name]) => name === 'husky')
        .flat(),
    ).toEqual(expect.arrayContaining(['4096', '16384', '0.250000']));
  });

  test(
    'on the bundled traces leads with the answer, in 70 lines, and keeps toys out of the means',
    LONG,
    () => {
      const text = shown('compare', '--policies');
      expect(text.split('\n').length).toBeLessThanOrEqual(70);
      expect(text).toMatch(/^Summary of 3 traces\nBest mean utilization: /);
      expect(text).toMatch(/^single-page! +- +- +-$/m);
      expect(text).toMatch(/git-grep: .* by 5 threads/);

      const { results, summary, leftOutOfMeans } = JSON.parse(
        shown('compare', '-p', 'glibc', '--format', 'json'),
      );
      const [, , git, cc1, grep] = results.map(({ end }: Result) => end.utilization);
      expect(leftOutOfMeans).toEqual([EXAMPLE, 'traces/ten-blocks.txt']);
      expect(summary[0].traces).toBe(5);
      expect(summary[0].meanUtilization).toBeCloseTo((git + cc1 + grep) / 3, 12);
    },
  );

  test('counts every trace that is named, and says so of a toy', () => {
    const text = shown('compare', EXAMPLE, 'traces/git.txt.gz', '-p', 'first-fit');
    // 12,000 of 16,384 bytes, and 882,446 of 937,984.
    expect(rowsOf(text, 'first-fit')[0][1]).toBe('83.7%');
    expect(text).toContain('debug-example.txt has only 4 calls');
  });

  test('shows a measured time only if it was repeated, or with a warning', () => {
    const text = (...flags: string[]) =>
      shown('compare', EXAMPLE, '--policies', 'husky,pool', ...flags);
    expect(text()).not.toMatch(/measured/i);
    expect(text('--repeat', '3')).toMatch(/measured,\s+policy +median of 3 +spread/);
    expect(text('--full')).toMatch(/measured.*warm-up/s);
  });
});

describe('replay', () => {
  const IDLE =
    /percentile|median call|cores|steps per call|0 reallocs|Where the|Blame|Threads|Locks/g;

  test('of four calls has the five parts, and nothing idle', () => {
    const text = shown('replay', EXAMPLE);
    expect(text).toMatch(
      /^DEBUG.*\nFragmentation\n.*\nPages and blocks\n.*\nTiming\n.*\nThe heap /s,
    );
    expect(text.match(IDLE)).toBeNull();
    expect(text.split('\n').length).toBeLessThan(45);
  });

  test('with --full has everything', () => {
    expect(new Set(shown('replay', EXAMPLE, '--full').match(IDLE)).size).toBe(9);
    expect(shown('replay', EXAMPLE, '--full', '--format', 'csv')).toContain(',largestHeap,,4,');
  });

  test('of a real program has what its calls give cause for', () => {
    const text = shown('replay', 'traces/git-grep.txt.gz', '--no-debug');
    expect(text).toMatch(/on 4 cores.*percentile.*Where the.*lock wait.*Threads.*Locks/s);
    const alone = shown('replay', 'traces/git.txt.gz', '--no-debug');
    expect(alone).toContain('percentile');
    expect(alone).not.toMatch(/cores|lock wait|Threads|Locks/);
  });

  test('shows 20 of many marks, the first and the last among them', () => {
    const marks = Array.from({ length: 58 }, (_, at) => `mark m${at}`);
    const trace = bench.file(['malloc a 1', ...marks].join('\n'));
    const labels = (...flags: string[]) =>
      shown('replay', trace, ...flags).match(/(?<=^mark m)\d+/gm);
    expect(labels()).toEqual(Array.from({ length: 20 }, (_, at) => String(3 * at)));
    expect(labels('--full')).toHaveLength(58);
  });
});

test('a wide table never leaves a column alone', () => {
  for (const nameWidth of [5, 30, 48]) {
    for (let count = 2; count <= 14; count++) {
      const figures = Array.from({ length: count }, (_, at) => `c${at}`.padEnd(12, 'x'));
      const columns = [
        { heading: 'name', isText: true, isName: true },
        ...figures.map((heading) => ({ heading })),
      ];
      const rows = [['n'.repeat(nameWidth), ...figures.map(() => '1')]];
      const lines = terminalText([{ title: '', table: { columns, rows } }], NO_PAINT).split('\n');
      const parts = lines
        .filter((line) => line.startsWith('name'))
        .map((line) => line.split(/ +/).slice(1));
      expect(parts.flat()).toEqual(figures);
      expect(parts.filter((part) => part.length < 2)).toEqual([]);
      expect(lines.filter((line) => line.length > 80)).toEqual([]);
    }
  }
});

test('a realloc that moves is a chunk allocated and a chunk freed', async () => {
  const { husky, end } = await bench.play(
    'husky',
    'malloc a 100; realloc a 50; realloc a 200; realloc a 300; free a',
  );
  expect(husky).toMatchObject({ chunks_allocated: 3, chunks_freed: 3 });
  expect(end).toMatchObject({ allocs: 1, reallocs: 3, frees: 1 });
});

describe('a newcomer', () => {
  test('finds each course, and each policy in the README', () => {
    expect(shown('policies')).toMatch(
      /^first-fit .*\n +Northeastern CS 3650.*ECE 650.*CS 377.*CS107.*malloc lab/s,
    );
    const readme = readFileSync('README.md', 'utf8');
    expect([...BUILT_IN.keys()].filter((name) => !readme.includes(`\`${name}\``))).toEqual([]);
  });

  test.for([['--help'], ['replay', '--help']])('can replay the lines of %j', async (args) => {
    const [, lines] = /on each line:\n((?: {2}.*\n)+)/.exec(shown(...args))!;
    // 200 for a, and 8 times 16 for b.
    expect((await replay(bench.file(lines))).marks[0].liveBytes).toBe(328);
  });

  test('is shown the colons in a list of policies too', () => {
    expect(heapsim(['compare', '--policies', 'pool,husky:header=24,align=8']).stderr).toContain(
      'colons: husky:header=24:align=8\n',
    );
  });
});

// The list policies against the same allocators written literally in C.

import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { generateTrace, replay } from 'heapsim';
import { describe, expect, test, type TestContext } from 'vitest';
import { LONG, run, sweep } from '../support/run.ts';
import {
  firstDifference,
  optionsFor,
  PROGRAMS,
  replayInFull,
  workbench,
} from '../support/traces.ts';

const bench = workbench();
const POLICIES = [
  'first-fit',
  'best-fit',
  'husky',
  'sbrk-first-fit',
  'sbrk-best-fit',
  'region-best-fit',
  'single-page',
  'implicit',
];

async function expectSameAsReference(context: TestContext, policy: string, path: string) {
  const lines = run(bench.reference(context, 'refalloc'), [
    policy,
    path,
    '--debug',
    '--addresses',
  ]).stdout.split('\n');
  const starting = (prefix: string) => lines.filter((line) => line.startsWith(prefix));
  const ours = await replayInFull(path, { policy });

  expect(ours.addresses.length).toBeGreaterThan(1000);
  expect(firstDifference(ours.addresses, starting('0x').map(Number))).toBeUndefined();
  // For implicit, the reference logs only the first line of each call.
  const log =
    policy === 'implicit' ? ours.log.filter((line) => /^DEBUG: \w+alloc /.test(line)) : ours.log;
  expect(firstDifference(log, starting('DEBUG'))).toBeUndefined();
  const snapshots = starting('{').map((line) => {
    const { seconds: _seconds, fragmentation, ...counters } = JSON.parse(line);
    return { ...counters, fragmentation: expect.closeTo(fragmentation, 5) };
  });
  expect([...ours.marks, { ...ours.end, label: 'end' }]).toMatchObject(snapshots);
}

describe.for(POLICIES)('%s has the addresses, counters and log of the reference', (policy) => {
  for (const seed of [1, 2, 3]) {
    test(`on a random trace with seed ${seed}`, seed > 1 ? LONG : {}, async (context) => {
      const lines = readFileSync(bench.tracegen(context, 'mixed', 20_000, seed), 'utf8')
        .trim()
        .split('\n');
      const marked = lines.map((line, at) => (at % 1000 === 999 ? `${line}\nmark m${at}` : line));
      await expectSameAsReference(context, policy, bench.file(marked.join('\n')));
    });
  }

  for (const path of PROGRAMS) {
    test(`on ${basename(path)}`, optionsFor(path), async (context) => {
      const plain = bench.write(`${basename(path)}.txt`, gunzipSync(readFileSync(path)));
      await expectSameAsReference(context, policy, plain);
    });
  }
});

sweep(
  [
    ['small-range', 'sbrk-first-fit', '0.073883', { heapBytes: 3_705_640, freeBytes: 273_784 }],
    ['small-range', 'sbrk-best-fit', '0.026958', { heapBytes: 3_529_960, freeBytes: 95_160 }],
    ['large-range', 'sbrk-first-fit', '0.093421', {}],
    ['large-range', 'sbrk-best-fit', '0.041318', {}],
    ['equal-size', 'sbrk-first-fit', '0.450000', {}],
    ['equal-size', 'sbrk-best-fit', '0.450000', {}],
  ] as const,
  2,
)('%s under %s has the known fragmentation %s', async ([workload, policy, expected, bytes]) => {
  const [steady] = (await replay(generateTrace(workload), { policy })).marks;
  expect(steady.fragmentation.toFixed(6)).toBe(expected);
  expect(steady).toMatchObject(bytes);
});

test('ten freed blocks serve a large request only if they were merged', async () => {
  const naive = await replay('traces/ten-blocks.txt', { policy: 'single-page' });
  const merging = await replay('traces/ten-blocks.txt', { policy: 'region-best-fit' });
  expect([naive.marks[0].freeLength, naive.end.failed]).toEqual([11, 1]);
  expect([merging.marks[0].freeLength, merging.end.failed]).toEqual([1, 0]);
});

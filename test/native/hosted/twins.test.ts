// The built-in policies are held to the reference elsewhere, so here they are the expected values.

import { compare, generateTrace, type ReplayOptions } from 'heapsim';
import { beforeEach, describe, expect, test } from 'vitest';
import { callText } from '../../../src/engine/watcher.ts';
import { type Churn, Sketch } from '../../../src/trace/workloads/sketch.ts';
import { LONG } from '../../support/run.ts';
import { needsTool } from '../../support/tools.ts';
import { firstDifference, PROGRAMS, replayInFull } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';
import { cBench, needs32Bits, twin } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);

function churned(also: Churn['also'], largest = 9000) {
  const churn = { seed: 7, calls: 3000, blocks: 80, largest, favoursSmall: true, also };
  const { batch } = new Sketch('churn').churn(churn);
  const lines = Array.from({ length: batch.length }, (_, at) =>
    callText({
      op: batch.op[at],
      name: `b${batch.id[at]}`,
      size: batch.size[at],
      argument: batch.argument[at],
    }),
  );
  return lines.toSpliced(2000, 0, 'mark late').join('\n');
}

async function expectTwins(
  file: string,
  policy: string,
  calls: string,
  options: ReplayOptions = {},
) {
  const ours = await bench.play(twin(file), calls, options);
  const theirs = await bench.play(policy, calls, options);
  expect(ours.addresses.length).toBeGreaterThan(1000);
  expect(firstDifference(ours.addresses, theirs.addresses)).toBeUndefined();
  expect(firstDifference(ours.log, theirs.log)).toBeUndefined();
  const figures = ({ peak, marks, end }: typeof ours) =>
    [peak, ...marks, end].map((at) => [
      at.pagesMapped,
      at.pagesUnmapped,
      at.heapBytes,
      at.liveBytes,
      at.failed,
    ]);
  expect(figures(ours)).toEqual(figures(theirs));
  return { ours, theirs };
}

describe('gives the addresses, pages and DEBUG lines of its twin', () => {
  test.for([
    ['cs3650/mymalloc.c', 'first-fit', ['calloc'], 16],
    ['husky/hmalloc.c', 'husky', ['realloc'], 8],
    ['husky/wrappers.c', 'husky', ['realloc'], 8],
    ['duke/my_malloc.c:prefix=ff_', 'sbrk-first-fit', [], 24],
    ['duke/my_malloc.c:prefix=bf_', 'sbrk-best-fit', [], 24],
    ['lab/mm.c', 'segregated', ['realloc'], 16],
    ['cs107/implicit.c', 'implicit', ['realloc'], 32],
  ] as const)('%s', async ([file, policy, also, headerBytes]) => {
    const { ours } = await expectTwins(file, policy, churned(also));
    expect(ours.native).toMatchObject({ headerBytes, headerSource: 'inferred', bits: 64 });
  });

  test('cs377/src/my_malloc.cpp, failures included', async (context) => {
    needsTool(context, 'c++');
    const { ours } = await expectTwins('cs377/src/my_malloc.cpp', 'single-page', churned([], 300));
    expect(ours.end.failed).toBeGreaterThan(0);
  });

  test('lab/mm.c in 32 bits', LONG, async (context) => {
    needs32Bits(context);
    await expectTwins('lab/mm.c:bits=32', 'segregated:tag=4', churned(['realloc']));
  });

  test.for([
    { pageSize: 256 },
    { pageSize: 16_384 },
    { placement: 'isolated' as const },
    { heapLimit: 40_960 },
  ])('under %j', LONG, (options) =>
    expectTwins('cs3650/mymalloc.c', 'first-fit', churned(['calloc']), options),
  );

  test.for([
    ['duke/my_malloc.c:prefix=ff_', 'sbrk-first-fit'],
    ['cs107/implicit.c', 'implicit'],
  ])('%s under a heap limit', LONG, async ([file, policy]) => {
    const { ours } = await expectTwins(file, policy, churned([]), { heapLimit: 40_000 });
    expect(ours.end.failed).toBeGreaterThan(0);
  });

  // The C file grows only by whole chunks, so the two part ways in the last chunk below the limit.
  test('lab/mm.c until a chunk would pass the heap limit', async () => {
    const options = { heapLimit: 40_000 };
    const ours = await bench.play(twin('lab/mm.c'), churned([]), options);
    const theirs = await bench.play('segregated', churned([]), options);
    const firstFailed = ours.addresses.indexOf(0);
    expect(firstFailed).toBeGreaterThan(0);
    expect(firstDifference(ours.addresses, theirs.addresses)?.at).toBe(firstFailed);
  });

  test('across resets, which start the allocator afresh', () =>
    expectTwins(
      'husky/hmalloc.c',
      'husky',
      `malloc a 5000; malloc b 9; reset; reset; ${churned([])}; reset`,
    ));
});

test.for([
  ['cs3650/mymalloc.c', 'first-fit'],
  ['duke/my_malloc.c:prefix=bf_', 'sbrk-best-fit'],
])('the estimates for %s are the figures of %s', async ([file, policy]) => {
  const [ours, theirs] = await compare(bench.file(churned([])), { policies: [twin(file), policy] });
  const [estimated, exact] = [ours, theirs].map(({ peak }) => [
    peak.metadataBytes,
    peak.paddingBytes,
    peak.freeBytes,
    peak.freeLength,
    peak.largestFreeBytes,
  ]);
  expect(estimated).toEqual(exact);
});

test('on a recording, a twin places every block alike', LONG, async () => {
  const [ours, theirs] = await Promise.all(
    [twin('lab/mm.c'), 'segregated'].map((policy) => replayInFull(PROGRAMS[1], { policy })),
  );
  expect(firstDifference(ours.addresses, theirs.addresses)).toBeUndefined();
});

test(
  'compare gives each allocator of a file a row, beside policies on other threads',
  LONG,
  async () => {
    const policies = [twin('duke/my_malloc.c'), 'sbrk-first-fit', 'sbrk-best-fit'];
    const results = await compare(generateTrace('random', { calls: 120_000, lifetime: '50' }), {
      policies,
    });
    expect(results.map(({ policy }) => policy.replace(/.*\//, ''))).toEqual([
      'my_malloc.c:prefix=ff_',
      'my_malloc.c:prefix=bf_',
      'sbrk-first-fit',
      'sbrk-best-fit',
    ]);
    const peaks = results.map(({ end }) => end.peakHeapBytes);
    expect(peaks.slice(0, 2)).toEqual(peaks.slice(2));
  },
);

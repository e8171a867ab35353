// Every built-in policy, with its parameters turned every way, under the checker.

import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { compare, openTrace } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { sumOf } from '../../src/base/statistics.ts';
import { BUILT_IN } from '../../src/policies/built-in.ts';
import { loadPolicy } from '../../src/run/load/load-policy.ts';
import { Session } from '../../src/run/session.ts';
import { layoutOf } from '../../src/watchers/layout.ts';
import { randomCalls } from '../support/random-calls.ts';
import { sweep } from '../support/run.ts';
import { optionsFor, workbench } from '../support/traces.ts';

const bench = workbench();
const RUNS = [4, Number(process.env.PROPERTY_RUNS ?? 25)];

const some = (...values: (string | number)[]) => fc.constantFrom(...values);
const SETTINGS: Record<string, fc.Arbitrary<string | number>> = {
  header: some(0, 4, 24, 100),
  align: some(1, 8, 64),
  leftover: some(100, 300),
  coalesce: some('on', 'off'),
  trim: some('on', 'off'),
  order: some('address', 'lifo', 'fifo'),
  classes: some(1, 5),
  chunk: some(0, 100, 65_536),
  tag: some(4, 32),
  subdivisions: some(1, 4, 64),
  index: some('payload'),
  word: some(4),
  control: some(100, 3188),
  basic: some('on'),
  min: some(1, 256),
  max: some(16_384, 65_536),
  slab: some(16_384, 2 ** 20),
  arenas: some(1, 3),
  buckets: some(1, 11),
  span: some(16_384, 65_536),
  arena_max: some(1, 2),
  tcache_count: some(0, 1, 100),
  mxfast: some(0, 160),
  mmap_threshold: some(0, 2000, 2 ** 30),
  trim_threshold: some(0, 2 ** 30),
  top_pad: some(0, 1000),
  tcache_max: some(0, 100),
  mmap_max: some(0, 2),
  version: some('2.31', '2.39', '2.41', '2.43'),
};

const heaps = fc.record(
  {
    pageSize: fc.constantFrom(256, 16_384),
    placement: fc.constant('isolated' as const),
    heapLimit: fc.constantFrom(50_000, 3_000_000),
    fixedHeap: fc.constantFrom(7, 50_001, 3_000_000),
  },
  { requiredKeys: [] },
);

describe.for([...BUILT_IN])('%s', ([name, { parameters = {}, whyNoFixedHeap }]) => {
  const settings = Object.fromEntries(Object.keys(parameters).map((key) => [key, SETTINGS[key]]));

  sweep(RUNS)(
    'breaks no rule in %i runs, and its free list is what its metrics say',
    async (numRuns) => {
      const runs = [
        fc.record(settings, { requiredKeys: [] }),
        heaps,
        fc.integer({ min: 1, max: 1e6 }),
      ] as const;
      const property = fc.asyncProperty(...runs, async (chosen, heap, seed) => {
        const spec = [name, ...Object.entries(chosen).map((pair) => pair.join('='))].join(':');
        const sizeBounds =
          seed % 4 === 0 ? [100, 300_000, 50_000_000] : [20, 200, 1100, 5000, 40_000];
        const trace = await bench.open(
          randomCalls(seed, { calls: 1500, ids: 120, threads: 11, sizeBounds, events: true }),
        );
        const session = await Session.start(await loadPolicy(spec), trace, {
          ...heap,
          ...(whyNoFixedHeap && { fixedHeap: undefined }),
          check: true,
        });
        for await (const batch of trace.batches()) await session.play(batch);

        const { regions, freeList } = layoutOf(session.engine);
        const { end } = await session.finish(0);
        const pieces = regions.flat();
        const overlapping = pieces.filter(
          (piece, at) => piece.address + piece.size > pieces[at + 1]?.address,
        );
        expect(overlapping).toEqual([]);
        expect(sumOf(pieces, ({ size }) => size)).toBe(end.heapBytes);
        expect(freeList).toHaveLength(end.freeLength);
        // The first word of a glibc top is drawn with the block below it.
        const slack = name === 'glibc' ? 8 : 0;
        const largest = Math.max(0, ...freeList.map(({ size }) => size));
        expect([0, slack]).toContain(end.largestFreeBytes - largest);
        expect(Math.abs(end.freeBytes - sumOf(freeList, ({ size }) => size))).toBeLessThanOrEqual(
          slack * 32,
        );
      });
      await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
    },
  );
});

// The printed samples are of use to readers only, and some are meant to be refused.
const SAMPLES = ['traces', ...['logs', 'small', 'programs'].map((name) => `test/samples/${name}`)]
  .flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
  )
  .filter((path) => statSync(path).isFile() && !/\.(md|tsv)$/.test(path));

for (const path of SAMPLES) {
  test(`every policy passes the checker on ${path}`, optionsFor(path), async () => {
    const results = await compare(await openTrace(path), { check: true });
    const complete = results.filter(({ end }) => end.failed === 0);
    expect(complete.length).toBeGreaterThanOrEqual(BUILT_IN.size - 1);
    expect(new Set(complete.map(({ end }) => `${end.liveBytes} ${end.peakLiveBytes}`)).size).toBe(
      1,
    );
  });
}

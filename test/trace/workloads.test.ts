import { readFileSync } from 'node:fs';
import { generateTrace, readCalls, replay, type TraceCall, type WorkloadOptions } from 'heapsim';
import { expect, test } from 'vitest';
import { Rand } from '../../src/trace/workloads/rand.ts';
import { heapsim, sweep } from '../support/run.ts';
import { firstDifference, workbench } from '../support/traces.ts';

const bench = workbench();

async function randomWorkload(options: WorkloadOptions) {
  const calls: TraceCall[] = [];
  for await (const call of readCalls(generateTrace('random', { calls: 20_000, ...options })))
    calls.push(call);
  return calls;
}

const sizesOf = (calls: TraceCall[]) =>
  calls.flatMap((call) => (call.op === 'malloc' ? call.size : []));

test("rand() starts with glibc's values", () => {
  const rand = new Rand(0);
  expect([rand.next(), rand.next(), rand.next()]).toEqual([
    1_804_289_383, 846_930_886, 1_681_692_777,
  ]);
});

test.for([
  ['small-range', 5, 10_000],
  ['large-range', 4, 10_000],
  ['equal-size', 5, 10_000],
  ['small-range', 2, 150],
  ['equal-size', 3, 77],
] as const)(
  "%s with %i rounds of %i items is tracegen's, byte for byte",
  ([name, rounds, items], context) => {
    const theirs = readFileSync(bench.tracegen(context, name, rounds, items), 'utf8');
    const ours = heapsim(['generate', name, '--rounds', `${rounds}`, '--items', `${items}`]).stdout;
    expect(firstDifference(ours.split('\n'), theirs.split('\n'))).toBeUndefined();
  },
);

sweep(
  [
    ['collatz-list', 100, 5747, 0],
    ['collatz-ivec', 100, 559, 282],
    ['collatz-list', 10_000, 1_773_626, 0],
    ['collatz-ivec', 10_000, 73_477, 46_856],
  ] as const,
  2,
)('%s at top %i makes %i allocations and %i reallocs', async ([name, top, allocs, reallocs]) => {
  const { end, timing } = await replay(generateTrace(name, { top }), { policy: 'arena' });
  expect(end).toMatchObject({ allocs, reallocs, frees: allocs, liveBytes: 0 });
  expect(timing.threads.map(({ crossThreadFrees }) => crossThreadFrees > 0)).toEqual([
    true,
    true,
    true,
    true,
    true,
  ]);
});

test('the random workload repeats for a seed, and differs for another', async () => {
  const [first, again, other] = await Promise.all(
    [1, 1, 2].map((seed) => randomWorkload({ seed, calls: 200 })),
  );
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test.for([
  ['48', [48]],
  ['uniform:5-8', [5, 6, 7, 8]],
  ['log:1-4', [1, 2, 3, 4]],
  ['powers:100-1K', [128, 256, 512, 1024]],
] as const)('sizes %s are %j', async ([sizes, expected]) => {
  expect(new Set(sizesOf(await randomWorkload({ sizes })))).toEqual(new Set(expected));
});

test('the mean of exponential sizes, the lifetime and the share of cross-thread frees are as asked', async () => {
  const options = {
    calls: 20_000,
    sizes: 'exponential:200',
    lifetime: '50',
    threads: 4,
    crossFrees: 0.25,
  };
  const { marks, timing } = await replay(generateTrace('random', options));
  const total = (key: 'bytes' | 'crossThreadFrees') =>
    timing.threads.reduce((sum, thread) => sum + thread[key], 0);
  expect(marks[0].allocs - marks[0].frees).toBe(50);
  expect(timing.threads).toHaveLength(4);
  expect(total('bytes') / 10_000 / 200).toBeCloseTo(1, 1);
  expect(total('crossThreadFrees') / 10_000).toBeCloseTo(0.25, 1);
});

test.for([
  { sizes: 'uniform:9-1' },
  { sizes: 'log:0-9' },
  { lifetime: 'soon' },
  { crossFrees: 0.5 },
  { threads: 0 },
])('%j is refused', (options) => {
  expect(() => generateTrace('random', options)).toThrow(/cannot be/);
});

import { compare, generateTrace, type ReplayOptions } from 'heapsim';
import { expect, test } from 'vitest';
import { LONG } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const { play } = workbench();
const FREE = { call: 0, step: 0, scatter: 0, systemCall: 0, page: 0, byte: 0, lock: 0 };

async function timingOf(policy: string, calls: string, costs: ReplayOptions['costs'], cores = 4) {
  return (await play(policy, calls, { costs: { ...FREE, ...costs }, cores })).timing;
}

const nanoseconds = (value: number) => expect.closeTo(value / 1e9, 13);

test('a call costs what the policy did', async () => {
  const costs = { call: 1, step: 10, systemCall: 100, page: 1000, byte: 0.5, lock: 2 };
  const calls = 'malloc a 100; calloc b 10 10; free a; realloc b 5000';
  const timing = await timingOf('first-fit', calls, costs);
  expect(timing.breakdownSeconds).toEqual({
    base: nanoseconds(4),
    search: nanoseconds(10),
    insert: nanoseconds(10),
    systemCalls: nanoseconds(200),
    pageFaults: nanoseconds(3000),
    copying: nanoseconds(100),
    locking: nanoseconds(8),
    lockWait: 0,
  });
  expect(timing.modelledSeconds).toEqual(nanoseconds(3332));
  // The four calls cost 1103, 63, 3 and 2163.
  expect(timing.callCost).toMatchObject({
    medianNanoseconds: 63,
    worstNanoseconds: 2163,
    worstLine: 4,
  });
  expect(timing.callCost.p99Nanoseconds).toBeGreaterThan(2163 * 0.99);
});

test('a step costs more by the square root of the memory that its walk covers', async () => {
  // Five free blocks in a heap of 5 MiB: a walk over all of them covers 4 MiB.
  const blocks = Array.from({ length: 10 }, (_, id) => `malloc ${id} ${2 ** 19 - 24}`);
  const calls = [
    ...blocks,
    ...[0, 2, 4, 6, 8].map((id) => `free ${id}`),
    ...Array(256).fill('free NULL'),
    'malloc x 1M',
  ];
  const { breakdownSeconds } = await timingOf('sbrk-first-fit', calls.join('\n'), {
    step: 1,
    scatter: 10,
  });
  expect(breakdownSeconds.search).toEqual(nanoseconds(5 * (1 + 10 * 2)));
});

const TWO_THREADS = 'T1 malloc a 8; T2 malloc b 8; T1 malloc c 8; T2 malloc d 8';

test('threads queue for one lock, and run side by side with one each', async () => {
  const shared = await timingOf('husky', TWO_THREADS, { call: 10 });
  expect([shared.modelledSeconds, shared.lockWaitSeconds]).toEqual([
    nanoseconds(40),
    nanoseconds(30),
  ]);
  expect(shared.locks).toEqual([
    { lock: 'global', acquisitions: 4, contended: 3, waitSeconds: nanoseconds(30) },
  ]);
  expect(shared.threads.map(({ lockWaitSeconds }) => lockWaitSeconds)).toEqual([
    nanoseconds(10),
    nanoseconds(20),
  ]);
  const apart = await timingOf('arena', TWO_THREADS, { call: 10 });
  expect([apart.modelledSeconds, apart.lockWaitSeconds]).toEqual([nanoseconds(20), 0]);
});

test('on one core threads take turns, and none waits for a lock', async () => {
  for (const policy of ['husky', 'arena']) {
    const { modelledSeconds, lockWaitSeconds } = await timingOf(
      policy,
      TWO_THREADS,
      { call: 10 },
      1,
    );
    expect([modelledSeconds, lockWaitSeconds]).toEqual([nanoseconds(40), 0]);
  }
});

test("a free waits for its block's allocation, which is no lock wait", async () => {
  const timing = await timingOf('arena', 'T1 malloc a 8; T1 malloc b 24; T2 free b', { call: 10 });
  expect([timing.modelledSeconds, timing.lockWaitSeconds]).toEqual([nanoseconds(30), 0]);
  expect(timing.threads).toMatchObject([
    { thread: '1', calls: 2, bytes: 32, crossThreadFrees: 0 },
    { thread: '2', calls: 1, bytes: 0, crossThreadFrees: 1 },
  ]);
});

test('region-best-fit has three locks', async () => {
  const { locks } = await timingOf('region-best-fit', 'malloc a 8; malloc b 8; free a', {});
  expect(locks.map(({ lock, acquisitions }) => [lock, acquisitions])).toEqual([
    ['free list', 4],
    ['region list', 1],
    ['mapping', 1],
  ]);
});

test.for([
  ['small-range', 2.39],
  ['large-range', 0.74],
  ['equal-size', 1],
] as const)(
  'on %s first fit over best fit is within 1.3 of the published %f',
  LONG,
  async ([workload, published]) => {
    const [first, best] = await compare(generateTrace(workload), {
      policies: ['sbrk-first-fit', 'sbrk-best-fit'],
    });
    const ratio = first.timing.modelledSeconds / best.timing.modelledSeconds;
    expect(Math.max(ratio / published, published / ratio)).toBeLessThan(1.3);
  },
);

test(
  'on collatz-list husky is at least ten times slower than arena, and waits for its lock',
  LONG,
  async () => {
    const [husky, arena] = await compare(generateTrace('collatz-list', { top: 2000 }), {
      policies: ['husky', 'arena'],
    });
    expect(husky.timing.modelledSeconds).toBeGreaterThan(10 * arena.timing.modelledSeconds);
    expect(husky.timing.lockWaitSeconds).toBeGreaterThan(husky.timing.modelledSeconds / 10);
  },
);

test('with one thread no policy waits for a lock', async () => {
  const results = await compare('traces/git.txt.gz');
  expect(new Set(results.map(({ timing }) => timing.lockWaitSeconds))).toEqual(new Set([0]));
});

test('a repeated replay has a median and a spread, and the same figures', async () => {
  const [once, thrice] = [
    await play('tlsf', TWO_THREADS),
    await play('tlsf', TWO_THREADS, { repeat: 3 }),
  ];
  const [fastest, middle, slowest] = thrice.timing.replayRunsSeconds.toSorted((a, b) => a - b);
  expect(thrice.timing).toMatchObject({
    replaySeconds: middle,
    replaySpreadSeconds: slowest - fastest,
  });
  expect(thrice.end).toEqual(once.end);
});

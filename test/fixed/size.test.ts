import { describe, expect, test } from 'vitest';
import { largestFailing, leastOf, trySizes } from '../../src/run/size/search.ts';
import { heapsim } from '../support/run.ts';
import { workbench } from '../support/traces.ts';
import { HEAP_4, SERIAL_LOG } from './support.ts';

const bench = workbench();
const sized = (...args: string[]) =>
  JSON.parse(heapsim(['size', ...args, '--format', 'json']).stdout);

describe('the search', () => {
  const search = (serves: (bytes: number) => boolean) =>
    trySizes({
      floor: 50_000,
      ceiling: 1e6,
      density: 40,
      looksCloser: true,
      serves: async (bytes) => serves(bytes),
    });

  test('finds the least size to the byte, and sweeps a fifth above it', async () => {
    const tried = await search((bytes) => bytes >= 65_353);
    expect([leastOf(tried), largestFailing(tried)]).toEqual([65_353, 65_352]);
    const above = [...tried.keys()].filter((bytes) => bytes > 65_353 && bytes <= 1.2 * 65_353);
    expect(above.length).toBeGreaterThanOrEqual(39);
  });

  test('follows failures upwards for as long as they come', async () => {
    const fails = [
      [0, 65_352],
      [70_000, 71_000],
      [82_000, 84_000],
      [98_000, 100_000],
    ];
    const tried = await search((bytes) => !fails.some(([from, to]) => bytes >= from && bytes < to));
    const safe = leastOf(tried, largestFailing(tried));
    expect(leastOf(tried)).toBe(65_352);
    expect(safe).toBeGreaterThanOrEqual(100_000);
    expect(safe).toBeLessThan(101_000);
  });

  test('finds sizes that pass below the answer of bisection', async () => {
    const tried = await search((bytes) => bytes >= 62_000 || (bytes >= 60_001 && bytes < 60_700));
    expect(leastOf(tried)).toBe(60_001);
  });

  test('looks closer once a larger heap has failed', async () => {
    // The first sweep has a step of 304 bytes.
    const fails = (bytes: number) => bytes < 60_000 || (bytes > 61_000 && bytes < 62_000);
    const tried = await search((bytes) => !fails(bytes) && (bytes < 64_000 || bytes > 64_080));
    expect(largestFailing(tried)).toBeGreaterThanOrEqual(64_000);
  });

  test('tries the round sizes up to twice the least', async () => {
    const tried = await search((bytes) => bytes >= 60_000 && bytes !== 96 * 1024);
    expect(largestFailing(tried)).toBe(96 * 1024);
  });

  test('gives up at the ceiling', async () => {
    const tried = await search(() => false);
    expect(leastOf(tried)).toBeNull();
    expect(tried.size).toBeLessThan(12);
  });
});

describe('heapsim size', () => {
  test("gives hand-worked sizes, which hold the log's failed call too", () => {
    const { schema, results } = sized(
      bench.file(SERIAL_LOG),
      '--policies',
      `first-fit,${HEAP_4},buddy`,
    );
    expect(schema).toBe(1);
    expect(results).toMatchObject([
      { policy: 'first-fit', peakLiveBytes: 6080, leastHeapBytes: 2 * 3016 + 2 * 56 + 5016 },
      { policy: HEAP_4, leastHeapBytes: 11_160 + 16, safeHeapBytes: 11_160 + 16 },
      // The two large blocks merge again, if the small ones have 128 bytes of their own.
      { policy: 'buddy', leastHeapBytes: 8192 + 128 },
    ]);
    // In 12 KiB, one large block takes the block of 4 KiB, and the small ones split that of 8.
    expect(results[2].failed).toContain(12_288);
  });

  test('agrees with replay where a larger heap fails', async () => {
    const trace = bench.path('random.txt');
    heapsim(['generate', 'random', '--calls', '2000', '--lifetime', 'exponential:40', '-o', trace]);
    const { results } = sized(trace, '--policies', 'tlsf:index=payload:control=6536,buddy');
    for (const { policy, leastHeapBytes, safeHeapBytes, passed, failed } of results) {
      const status = (bytes: number) =>
        heapsim([
          'replay',
          trace,
          '-p',
          policy,
          '--fixed-heap',
          `${bytes}`,
          '--fail-if',
          'failed>0',
        ]).status;
      expect(failed.at(-1)).toBeGreaterThan(leastHeapBytes);
      expect(safeHeapBytes).toBe(passed.find((bytes: number) => bytes > failed.at(-1)));
      const sizes = [leastHeapBytes - 1, leastHeapBytes, failed.at(-1), safeHeapBytes];
      expect(sizes.map(status)).toEqual([1, 0, 1, 0]);
    }
  });

  test('of several traces starts with the hardest', () => {
    const [easy, hard] = [bench.file('malloc a 100'), bench.file('malloc a 200')];
    const { stdout } = heapsim(['size', hard, easy, '--policies', 'first-fit']);
    expect(stdout).toMatch(
      RegExp(`^The largest safe heap of 2 traces\n.*\n.*\nfirst-fit +216 +${hard}\n`),
    );
  });

  test('sizes a plug-in, and goes on past a policy that cannot work and a bad trace', () => {
    const traces = [bench.file('malloc a 100; free b; free b'), bench.file('malloc a 100')];
    const args = ['size', ...traces, '--policies', 'glibc,templates/policy.ts', '--format', 'csv'];
    const { status, stdout, stderr } = heapsim(args);
    expect(status).toBe(2);
    expect(stdout).toMatch(
      /^trace,policy,peakLiveBytes,leastHeapBytes,safeHeapBytes,.*\n.*policy\.ts,100,120,120,/,
    );
    expect(stderr).toMatch(/glibc cannot work in a fixed heap[^]*which is not allocated/);
  });
});

test('tune looks for the fewest failures in a fixed heap', () => {
  const trace = bench.file('malloc a 512; malloc b 8; free a; malloc c 512');
  // Only with 64 lists to a power of two does a span of 520 start a list.
  const { stdout } = heapsim(['tune', trace, '-p', 'tlsf', '--fixed-heap', '800']);
  expect(stdout).toContain('The best takes it from 1 to 0.');
  expect(stdout).not.toMatch(/RSS|trim/);
});

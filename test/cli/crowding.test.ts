// A trace with many live blocks is replayed by a few policies at a time.

import { readFileSync } from 'node:fs';
import { replay } from 'heapsim';
import { expect, test } from 'vitest';
import { replaysAtOnce } from '../../src/run/compare/run-policies.ts';
import { BIN, heapsim, LONG, run } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const GIB = 2 ** 30;
const keeping = (blocks: number) =>
  `${Array.from({ length: blocks }, (_, at) => `malloc ${at} 100\n`).join('')}mark "all live"\nw: free 7\n`;

test('as many run at once as fit', () => {
  const atOnce = (blocks: number, freeBytes = 64 * GIB) => replaysAtOnce(blocks, 4, freeBytes);
  expect([100_000, 800_000, 1_700_000].map((blocks) => atOnce(blocks))).toEqual([18, 2, 1]);
  // Five million blocks take 2 GB, and half of what is free may be used.
  expect([64 * GIB, 8 * GIB, GIB].map((free) => atOnce(5_000_000, free))).toEqual([4, 2, 1]);
});

test.for(['a file', 'a pipe'])(
  'the turns give what each policy gives alone, from %s',
  LONG,
  async (source) => {
    const path = bench.write('crowd.txt', keeping(130_000));
    const { stdout } = heapsim(['compare', source === 'a file' ? path : '-', '--format', 'json'], {
      input: readFileSync(path),
    });
    const { results } = JSON.parse(stdout);
    expect(results).toHaveLength(16);
    // 13 fit at once, so the first turn has the one and the second the other.
    expect(results[5].end).toMatchObject({ heapBytes: 130_000 * 124, liveBytes: 129_999 * 100 });
    const { marks, end, blame, timing } = await replay(path, { policy: 'glibc' });
    expect(results[15]).toMatchObject({ marks, end, blame, timing: { threads: timing.threads } });
  },
);

test('800,000 live blocks under every policy take less than 1 GiB', LONG, () => {
  const probe = bench.write(
    'probe.cjs',
    "process.on('exit', () => console.error(process.resourceUsage().maxRSS));",
  );
  const path = bench.write('crowd.txt', keeping(800_000));
  const { status, stderr } = run(process.execPath, ['-r', probe, BIN, 'compare', path]);
  expect(status).toBe(0);
  expect(Number(stderr) * 1024).toBeGreaterThan(GIB / 8);
  expect(Number(stderr) * 1024).toBeLessThan(GIB);
});

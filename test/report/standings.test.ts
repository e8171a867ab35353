import type { Result } from 'heapsim';
import { expect, test } from 'vitest';
import { standingsOf, unbeatenAmong } from '../../src/run/compare/standings.ts';

/** As much of a result as the standings read. */
function result(policy: string, modelledSeconds: number, end: Partial<Result['end']> = {}) {
  const totals = { failed: 0, utilization: 0.5, ops: 10, searchSteps: 0, insertSteps: 0, ...end };
  return { policy, timing: { modelledSeconds }, end: totals } as Result;
}

test('relative time is a geometric mean, and utilization an arithmetic one', () => {
  // Against the fastest, a takes 1 and 16 times as long, and b takes 9 and 1: the roots are 4 and 3.
  const [a, b] = standingsOf([
    [result('a', 2, { utilization: 0.2, searchSteps: 30 }), result('b', 18)],
    [result('a', 80, { utilization: 0.9, ops: 30, insertSteps: 50 }), result('b', 5)],
  ]);
  expect(a.relativeModelledTime).toBeCloseTo(4, 12);
  expect(b.relativeModelledTime).toBeCloseTo(3, 12);
  expect(a.meanUtilization).toBeCloseTo(0.55, 12);
  expect(a.stepsPerCall).toBe(2);
  expect([a.unbeaten, b.unbeaten]).toEqual([true, true]);
});

test('a policy that failed a call sets no pace, and is never unbeaten', () => {
  const [quitter, slow] = standingsOf([[result('quitter', 1, { failed: 1 }), result('slow', 4)]]);
  expect(quitter.unbeaten).toBe(false);
  expect(slow).toMatchObject({ relativeModelledTime: 1, unbeaten: true });
});

test('a tie on one figure and a loss on the other is a defeat, but a tie on both is not', () => {
  const results = [
    result('best', 1, { peakHeapBytes: 100 }),
    result('twin', 1, { peakHeapBytes: 100 }),
    result('slower', 2, { peakHeapBytes: 100 }),
    result('larger', 1, { peakHeapBytes: 200 }),
  ];
  expect([...unbeatenAmong(results)].map(({ policy }) => policy)).toEqual(['best', 'twin']);
});

// The search and the choice among its trials, on figures that are made up.

import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { Outline } from '../../src/run/results/results.ts';
import { choose } from '../../src/run/tune/choose.ts';
import { Goal, PEAK, TIME } from '../../src/run/tune/goal.ts';
import { search } from '../../src/run/tune/search.ts';
import { without } from '../../src/base/records.ts';
import { type Changes, keyOf, type Trial } from '../../src/run/tune/trial.ts';

type Figures = [peak: number, end?: number, seconds?: number, failed?: number];

function trial(changes: Changes, [peak, end = peak, seconds = 1, failed = 0]: Figures): Trial {
  const result = {
    end: { peakResidentBytes: peak, residentBytes: end, failed, utilization: 1 / peak },
    timing: { modelledSeconds: seconds },
  };
  return { changes, results: [result as Outline] };
}

/** Each key's letters are the parameters that are set. The empty one, the present setting, is first. */
function chosen(table: Record<string, Figures>, goal = PEAK) {
  const trials = Object.entries(table).map(([letters, figures]) =>
    trial(Object.fromEntries(letters.split('').map((letter) => [letter, 1])), figures),
  );
  return choose(trials, goal).map(
    (choice) => `${choice.role} ${Object.keys(choice.trial.changes).join('')}`,
  );
}

describe('the choice', () => {
  test.for<[string, Record<string, Figures>, string[]]>([
    ['a gain within 1% is none', { '': [1000], a: [992], b: [1200] }, ['best ']],
    ['an idle parameter is left out', { '': [1000], a: [500], ab: [498] }, ['best a']],
    ['failing allocations wins nothing', { '': [1000], a: [10, 10, 1, 1] }, ['best ']],
    ['serving them does, at any cost', { '': [10, 10, 1, 1], a: [1000] }, ['best a']],
    ['a tie goes to less time', { '': [1000], a: [500, 500, 2], b: [502, 502, 1] }, ['best b']],
    [
      'a simpler one needs most of the gain',
      { '': [1000], a: [250], b: [600], ab: [100] },
      ['best ab', 'simpler a'],
    ],
    ['and is left out without it', { '': [1000], a: [400], ab: [100] }, ['best ab']],
    [
      'a faster one is noticeably so',
      { '': [1000], a: [100, 100, 10], b: [150, 150, 9.5], c: [200, 200, 5] },
      ['best a', 'faster c'],
    ],
    [
      'a much lower end is worth 2% at the peak',
      { '': [1000], a: [200], bc: [204, 5], abc: [200, 1] },
      ['best bc'],
    ],
    [
      'a somewhat lower end is offered',
      { '': [1000], a: [200], ab: [200, 140] },
      ['best a', 'lower end ab'],
    ],
    ['the simplest within 5% wins', { '': [1000], a: [523], ab: [500] }, ['best a', 'lowest ab']],
    ['but not within 6%', { '': [1000], a: [530], ab: [500] }, ['best ab', 'simpler a']],
    [
      'nor at three times the time',
      { '': [1000], a: [523, 523, 3], ab: [500] },
      ['best ab', 'simpler a'],
    ],
    ['nor if it gains nothing', { '': [1000], a: [999], ab: [970] }, ['best ab']],
    ['so is a third of the time', { '': [1000], a: [200, 200, 3], b: [204, 204, 1] }, ['best b']],
    ['but not 5%', { '': [1000], a: [200], b: [210, 5] }, ['best a']],
    ['a lower end alone is no best', { '': [1000], a: [1000, 5] }, ['best ', 'lower end a']],
  ])('%s', ([, table, expected]) => {
    expect(chosen(table)).toEqual(expected);
  });

  test('for a time, the alternative takes less memory', () => {
    const table: Record<string, Figures> = { '': [9, 9, 10], a: [90, 9, 1], b: [10, 9, 2] };
    expect(chosen(table, TIME)).toEqual(['best a', 'leaner b']);
  });

  test('utilization is made the highest', () => {
    expect(chosen({ '': [10], a: [20], b: [5] }, new Goal('utilization'))).toEqual(['best b']);
  });
});

test.for([
  ['marks.idle.heapBytes', 300],
  ['marks.idle.utilization', 0.25],
] as const)('of marks that share a label, %s takes the worst', ([name, worst]) => {
  const marks = [
    { label: 'idle', heapBytes: 100, utilization: 0.5 },
    { label: 'idle', heapBytes: 300, utilization: 0.25 },
    { label: 'busy', heapBytes: 900, utilization: 0.1 },
    { label: 'idle', heapBytes: 200, utilization: 0.75 },
  ];
  expect(new Goal(name).value({ results: [{ marks } as Outline] })).toBe(worst);
});

describe('the search', () => {
  const NAMES = ['a', 'b', 'c', 'd', 'e'];

  async function searched(peakOf: (changes: Changes) => number | undefined, budget: number) {
    const asked: string[] = [];
    const { trials, isCutShort } = await search({
      goal: PEAK,
      budget,
      present: trial({}, [peakOf({})!]),
      movesFrom: () => [1, 2, 3].flatMap((value) => NAMES.map((name) => ({ [name]: value }))),
      async attempt(settings) {
        asked.push(...settings.map(keyOf));
        return settings.flatMap((one) => (peakOf(one) ? trial(one, [peakOf(one)!]) : []));
      },
      signal: new AbortController().signal,
    });
    return { asked, isCutShort, best: choose(trials, PEAK)[0].trial.changes };
  }

  test('finds two changes that gain only together', async () => {
    const { best } = await searched(({ b, d }) => (b === 1 && d === 1 ? 10 : 100), 60);
    expect(best).toEqual({ b: 1, d: 1 });
  });

  test('does not repeat a move that the policy cannot run', async () => {
    const { asked } = await searched(({ a, b }) => (a === 2 ? undefined : b ? 10 : 100), 200);
    expect(asked.filter((key) => key.includes('a=2'))).toEqual(['a=2']);
  });

  test('says when the budget has cut it short', async () => {
    expect((await searched(() => 100, 15)).isCutShort).toBe(true);
    expect((await searched(() => 100, 16)).isCutShort).toBe(false);
  });

  test('keeps to its budget, repeats nothing, and finds the least of a sum', async () => {
    const effects = fc.array(fc.constantFrom(0, 0, 0, -50, -100, 70), {
      minLength: 15,
      maxLength: 15,
    });
    const property = fc.asyncProperty(
      effects,
      fc.integer({ min: 2, max: 90 }),
      async (table, budget) => {
        const effectsOf = (at: number) => [0, ...table.slice(3 * at, 3 * at + 3)];
        const peakOf = (changes: Changes) =>
          NAMES.reduce((sum, name, at) => sum + effectsOf(at)[Number(changes[name] ?? 0)], 1000);
        const { asked, best, isCutShort } = await searched(peakOf, budget);
        expect(new Set(['', ...asked]).size).toBe(asked.length + 1);
        expect(asked.length).toBeLessThan(budget);
        if (isCutShort) return;
        expect(peakOf(best)).toBe(
          NAMES.reduce((sum, _, at) => sum + Math.min(...effectsOf(at)), 1000),
        );
        for (const name of Object.keys(best))
          expect(peakOf(without(best, [name]))).toBeGreaterThan(peakOf(best));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });
});

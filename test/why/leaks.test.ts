// What counts as a leak. Each expected size is the count of lost blocks times their size.

import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sourcesOf } from '../../src/run/why/sources.ts';
import { openTrace } from '../../src/trace/open/open.ts';
import { profileOf } from '../../src/trace/profile/profile.ts';
import { CallStore } from '../../src/trace/store/call-store.ts';
import { scratchFolder } from '../support/run.ts';
import { MiB, type Program, textOf } from './support.ts';

const scratch = scratchFolder();
type Run = (program: Program) => unknown;

function leakedBytes(run: Run, leastLeak = MiB) {
  return CallStore.with(async (store) => {
    const trace = await store.read(await openTrace(scratch.write('trace.txt', textOf(run)), {}));
    const { all } = sourcesOf(trace, profileOf(trace), leastLeak);
    return all.reduce((sum, { growth }) => sum + (growth?.bytes ?? 0), 0);
  });
}

/** A cache of some entries, of which each request replaces one. */
function cache(p: Program, slotOf: (request: number) => number, ...stack: string[]) {
  const entries: number[] = [];
  return (request: number) => {
    const slot = slotOf(request);
    p.free(entries[slot]);
    entries[slot] = p.malloc(2000 + ((request * 7919) % 500), 'put', ...stack);
  };
}

function randomBelow(limit: number) {
  let state = 1;
  return () => (state = (state * 48_271) % 2_147_483_647) % limit;
}

describe('no leak', () => {
  test.for<[string, Run]>([
    ['one block', (p) => p.malloc(9e6, 'load')],
    ['a table, and then a little work', (p) => [p.many(20_000, 100, 'load'), p.serve(300)]],
    ['a table that is loaded late', (p) => [p.serve(5000), p.many(1000, 2000, 'load')]],
    [
      'a table that takes work to load',
      (p) => [p.serve(3000, () => p.malloc(1000, 'load')), p.serve(2000)],
    ],
    [
      'a table whose parsing is nearly all of the work',
      (p) => [p.serve(30_000, () => p.malloc(100, 'load')), p.serve(1500)],
    ],
    [
      'batches that get larger, and of which the last is not freed',
      (p) =>
        [1, 2, 3, 4, 5, 6].map((n) => p.free(...p.many(200 * n, 5000, 'read').filter(() => n < 6))),
    ],
    [
      'what a child inherited',
      (p) => [p.many(3000, 1000, 'load'), p.lines.push('mark fork'), p.serve(5)],
    ],
    [
      'a table, and then time with no call',
      (p) => [p.many(5000, 1000, 'load'), p.clock(0.01), p.clock(2)],
    ],
    [
      'a table at the start, and one at the end',
      (p) => [p.many(200, 9000, 'load'), p.serve(3000), p.many(200, 9000, 'load')],
    ],
    [
      'a cache that is full early',
      (p) =>
        p.serve(
          5000,
          cache(p, (at) => at % 1000),
        ),
    ],
    [
      'a cache that is full at 80%',
      (p) =>
        p.serve(
          2500,
          cache(p, (at) => at % 2000),
        ),
    ],
    ['a cache that fills ever more slowly', (p) => p.serve(6000, cache(p, randomBelow(2000)))],
    [
      'a last batch that is still in use',
      (p) => {
        for (let batch = 0; batch < 10; batch++) p.free(...p.many(500, 5000, 'read'));
        p.many(500, 5000, 'read');
      },
    ],
    [
      'blocks that are freed at the exit',
      (p) => {
        const kept: number[] = [];
        p.serve(3000, () => kept.push(p.malloc(1000, 'keep')));
        p.free(...kept);
      },
    ],
    ['blocks from before a reset', (p) => [p.many(3000, 1000, 'lose'), p.lines.push('reset')]],
  ])('in %s', async ([, run]) => expect(await leakedBytes(run)).toBe(0));
});

describe('a leak', () => {
  const losing = (p: Program) => () => p.malloc(1000, 'lose');
  test.for<[string, number, Run]>([
    ['a loop that frees nothing', 3e6, (p) => p.many(3000, 1000, 'lose')],
    ['a trace with no stacks', 3e6, (p) => p.many(3000, 1000)],
    ['the last quarter of the run', 2e6, (p) => [p.serve(6000), p.serve(2000, losing(p))]],
    [
      'a little work after a long load',
      2e6,
      (p) => [p.many(50_000, 100, 'load'), p.serve(2000, losing(p))],
    ],
    [
      'a service that then writes a report',
      2e6,
      (p) => [p.serve(20_000, () => p.malloc(100, 'lose')), p.serve(900)],
    ],
    ['a service that then idles', 2e6, (p) => [p.serve(2000, losing(p)), p.clock(60)]],
    [
      'a program that takes long to free the rest',
      2e6,
      (p) => {
        const table = p.many(20_000, 100, 'load');
        p.serve(2000, losing(p));
        p.free(...table);
        p.malloc(1024, 'printf');
      },
    ],
    [
      'three bursts, with work after each',
      3e6,
      (p) => [1, 2, 3].map(() => [p.many(100, 10_000, 'lose'), p.serve(2000)]),
    ],
    [
      'a helper that also loaded a table',
      2e6,
      (p) => [
        p.many(100, 90_000, 'make', 'load'),
        p.serve(2000, () => p.malloc(1000, 'make', 'lose')),
      ],
    ],
    [
      'the very stack that loaded a table',
      2e6,
      (p) => [p.many(10, 400_000, 'make'), p.serve(2000, () => p.malloc(1000, 'make'))],
    ],
    [
      'a helper that also fills a cache',
      5e6,
      (p) => {
        const put = cache(p, (at) => at % 900, 'remember');
        p.serve(5000, (request) => [put(request), p.malloc(1000, 'put', 'lose')]);
      },
    ],
    [
      'three stacks in turn',
      3e6,
      (p) => ['slow', 'warm', 'hot'].map((jit) => p.serve(1000, () => p.malloc(1000, 'lose', jit))),
    ],
    [
      'one block that is resized',
      3e6,
      (p) => {
        const log = p.malloc(1, 'append');
        p.serve(3000, (request) => p.realloc(log, 1000 * (request + 1), 'append'));
      },
    ],
  ])('in %s has %i bytes', async ([, bytes, run]) => {
    expect(Math.abs((await leakedBytes(run)) / bytes - 1)).toBeLessThan(0.02);
  });
});

test('in any program, no more is leaked than is live at the end', async () => {
  const step = fc.tuple(fc.nat(30), fc.nat(5000), fc.constantFrom('a', 'b'), fc.nat(3));
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 1, maxLength: 150 }),
    async (steps) => {
      const live = new Map<number, { block: number; size: number }>();
      const leaked = await leakedBytes((p) => {
        for (const [slot, size, caller, action] of steps) {
          const old = live.get(slot);
          live.delete(slot);
          if (old && action === 0) p.free(old.block);
          else if (old) {
            p.realloc(old.block, size + 1, 'make', caller);
            live.set(slot, { ...old, size: size + 1 });
          } else live.set(slot, { block: p.malloc(size, 'make', caller), size });
        }
      }, 0);
      // Each of the line's three sources is rounded to a byte.
      expect(leaked).toBeLessThanOrEqual(
        [...live.values()].reduce((sum, { size }) => sum + size, 2),
      );
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { FitStack, type Stacked } from '../../src/indexes/fit-stack.ts';
import { Rand } from '../../src/trace/workloads/rand.ts';

test.for([1, 2, 3])(
  'a fit stack finds what a walk from the newest block would, in as many steps, seed %i',
  (seed) => {
    const rand = new Rand(seed);
    const stack = new FitStack<Stacked>();
    const newestFirst: Stacked[] = [];
    const wrong: number[] = [];
    const drop = (at: number) => stack.remove(newestFirst.splice(at, 1)[0]);

    for (let turn = 0; turn < 20_000; turn++) {
      const span = 1 + rand.below(1 + rand.below(3000));
      const at = newestFirst.findIndex((block) => block.span >= 2 * span);
      const found = stack.firstFit(2 * span);
      const steps = at < 0 ? newestFirst.length : at + 1;
      if (found !== newestFirst[at] || stack.steps !== steps) wrong.push(turn);

      // It grows and drains twice.
      const choice = rand.below(10);
      if (choice < (turn % 10_000 < 4000 ? 7 : 3)) {
        newestFirst.unshift({ span, place: 0 });
        stack.push(newestFirst[0]);
      } else if (found && choice < 9) drop(at);
      else if (newestFirst.length > 0) drop(rand.below(newestFirst.length));
      if (turn % 2000 === 0 && !isDeepStrictEqual([...stack], newestFirst)) wrong.push(turn);
    }
    expect(wrong).toEqual([]);
    expect(stack.count).toBe(newestFirst.length);
  },
);

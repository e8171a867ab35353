import { expect, test } from 'vitest';
import { NumberMap } from '../../src/indexes/number-map.ts';
import { Rand } from '../../src/trace/workloads/rand.ts';

test('a number map answers as a Map does, also for keys that differ only above bit 32', () => {
  const rand = new Rand(1);
  const [ours, theirs] = [new NumberMap(), new Map<number, number>()];
  let disagreements = 0;
  for (let turn = 0; turn < 50_000; turn++) {
    const key = rand.below(60) * 2 ** 46 + rand.below(60) * 16;
    const isSetting = rand.below(2) === 0;
    if ((isSetting ? ours.get(key) : ours.take(key)) !== (theirs.get(key) ?? -1)) disagreements++;
    if (isSetting) for (const map of [ours, theirs]) map.set(key, turn);
    else theirs.delete(key);
  }
  expect(disagreements).toBe(0);
  expect(ours.size).toBe(theirs.size);
});

import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { BlockIndex } from '../../src/indexes/block-index.ts';
import { RangeSet } from '../../src/indexes/range-set.ts';
import { Rand } from '../../src/trace/workloads/rand.ts';

test.for([1, 2, 3])(
  'the index answers as a sorted list would while it grows and drains, seed %i',
  (seed) => {
    const rand = new Rand(seed);
    const index = new BlockIndex();
    const list: { key: number; size: number; value: number }[] = [];
    const wrong: string[] = [];

    for (let turn = 0; turn < 12_000; turn++) {
      const key = 2 ** 40 + rand.below(1_000_000);
      const size = 1 + rand.below(1 + rand.below(5000));
      const rank = list.findLastIndex((block) => block.key <= key) + 1;
      index.seek(key);
      const next = list[rank] ?? { key: Infinity, size: 0 };
      if (index.rank !== rank || index.nextKey !== next.key || index.nextSize !== next.size)
        wrong.push(`seek ${turn}`);

      const later = list.findIndex((block, at) => at >= rank && block.size >= 4 * size) + 1;
      if ((index.nextFit(4 * size) ? index.rank : 0) !== later) wrong.push(`nextFit ${turn}`);
      const first = list.findIndex((block) => block.size >= 4 * size) + 1;
      if ((index.firstFit(4 * size) ? index.rank : 0) !== first) wrong.push(`firstFit ${turn}`);

      index.seek(key);
      const choice = rand.below(10);
      if (choice < (turn < 5000 ? 8 : 1) && index.key !== key) {
        index.insertAfter(key, size, turn);
        list.splice(rank, 0, { key, size, value: turn });
      } else if (rank > 0 && choice === 8) {
        index.update(key, size, turn);
        list[rank - 1] = { key, size, value: turn };
      } else if (rank > 0) {
        index.remove();
        list.splice(rank - 1, 1);
      }
      if (index.largest !== Math.max(0, ...list.map((block) => block.size)))
        wrong.push(`largest ${turn}`);
      if (turn % 1000 === 0 && !isDeepStrictEqual([...index.entries()], list))
        wrong.push(`entries ${turn}`);
    }
    expect(wrong).toEqual([]);
    expect(index.count).toBe(list.length);
  },
);

test('a range set holds what a set of single bytes would', () => {
  const rand = new Rand(1);
  const ranges = new RangeSet();
  const bytes = Array.from({ length: 400 }, () => false);
  for (let turn = 0; turn < 3000; turn++) {
    const start = rand.below(350);
    const end = start + 1 + rand.below(1 + rand.below(40));
    const part = bytes.slice(start, end);
    expect([ranges.covers(start, end), ranges.overlaps(start, end)]).toEqual([
      part.every(Boolean),
      part.some(Boolean),
    ]);
    const isAdding = rand.below(2) === 0;
    const before = ranges.bytes;
    if (isAdding) ranges.add(start, end);
    const change = isAdding ? ranges.bytes - before : ranges.remove(start, end);
    expect(change).toBe(part.filter((held) => held !== isAdding).length);
    bytes.fill(isAdding, start, end);
    const runs = [...bytes.map(Number).join('').matchAll(/1+/g)];
    expect(ranges.extents()).toEqual(
      runs.map((run) => ({ address: run.index, size: run[0].length })),
    );
  }
});

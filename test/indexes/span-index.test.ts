import { expect, test } from 'vitest';
import { BlockIndex } from '../../src/indexes/block-index.ts';
import { SpanIndex } from '../../src/indexes/span-index.ts';
import { Rand } from '../../src/trace/workloads/rand.ts';

// Few keys and few spans, so that a block often comes back to a key that it left behind.
test.for([
  { spans: [8, 16, 24, 1023], turns: 60_000 },
  { spans: [1000, 1024, 1025, 2047, 2 ** 20, 2 ** 40], turns: 10_000 },
])('best fit is the lowest of the smallest blocks that fit, among $spans', ({ spans, turns }) => {
  const rand = new Rand(1);
  const blocks = new BlockIndex({ hasValues: false, findsFits: false });
  const index = new SpanIndex(blocks);
  const spanAt = Array.from({ length: 400 }, () => 0);
  const wrong: number[] = [];

  for (let turn = 0; turn < turns; turn++) {
    const wanted = spans[rand.below(spans.length)] + rand.below(2);
    const best = spanAt.indexOf(Math.min(...spanAt.filter((span) => span >= wanted)));
    const found = index.seekBestFit(wanted) ? blocks.key : -1;
    if (found !== best || index.largest !== Math.max(...spanAt)) wrong.push(turn);

    const key = best >= 0 && rand.below(4) === 0 ? best : rand.below(spanAt.length);
    blocks.seek(key);
    if (spanAt[key] > 0) {
      index.forget(spanAt[key], key);
      blocks.remove();
      spanAt[key] = 0;
    } else {
      spanAt[key] = spans[rand.below(spans.length)];
      blocks.insertAfter(key, spanAt[key]);
      index.add(spanAt[key], key);
    }
  }
  expect(wrong).toEqual([]);
});

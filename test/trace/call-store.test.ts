import { generateTrace } from 'heapsim';
import { expect, test } from 'vitest';
import { type CallBatch, idAt, OP_NAMES } from '../../src/trace/batch.ts';
import { CallStore } from '../../src/trace/store/call-store.ts';
import { withTrims } from '../../src/trace/store/edits.ts';
import { firstDifference, workbench } from '../support/traces.ts';

const bench = workbench();
const rowsOf = (batch: CallBatch) =>
  Array.from(
    { length: batch.length },
    (_, at) => `${OP_NAMES[batch.op[at]]} ${idAt(batch, at)} ${batch.size[at]}`,
  );

test.for([0, 4e6, 1e9])(
  'with %i bytes of memory, a stored trace plays whole, twice',
  async (bytes) => {
    const generate = () => generateTrace('random', { calls: 150_000 });
    const expected: string[] = [];
    for await (const batch of generate().batches()) expected.push(...rowsOf(batch));
    const store = new CallStore(bytes);
    const stored = await store.read(generate());
    for (const batches of [stored.batches(), stored.batches()])
      expect(firstDifference([...batches].flatMap(rowsOf), expected)).toBeUndefined();
    store.close();
  },
);

test('trims go before each mark and at the end', async () => {
  const stored = await new CallStore().read(await bench.open('mark a; malloc b 8; mark c; free b'));
  const ops = [...withTrims(stored.batches())].flatMap(rowsOf).map((row) => row.split(' ')[0]);
  expect(ops.join(' ')).toBe('malloc_trim mark malloc malloc_trim mark free malloc_trim');
});

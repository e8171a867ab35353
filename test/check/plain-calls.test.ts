import { expect, test } from 'vitest';
import { History } from '../../src/check/history.ts';
import { linesOf } from '../../src/check/shrink.ts';
import { withoutStandIns } from '../../src/check/stand-ins.ts';
import { leavingOut } from '../../src/trace/leave-out.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();

async function callsOf(trace: Trace) {
  const history = new History();
  for await (const batch of trace.batches()) history.add(batch, 0, batch.length);
  return history.calls();
}

test.for([
  [['calloc'], 'calloc a 3 5; realloc a 9; free a', 'malloc 1 15; realloc 1 9; free 1'],
  [
    ['realloc'],
    'malloc a 9; realloc a 5; realloc a 9; realloc a 10; free a',
    'malloc 1 9; malloc 2 10; free 1; free 2',
  ],
  // A block that was shifted to its alignment cannot go to the allocator's own realloc.
  [
    ['memalign'],
    'memalign a 64 8; realloc a 4; realloc a 99',
    'malloc 1 71; malloc 2 4; free 1; realloc 2 99',
  ],
] as const)('the stand-in for %s is spelt out', async ([lacked, calls, plain]) => {
  const spelt = withoutStandIns(await callsOf(await bench.open(calls)), lacked);
  expect(linesOf(spelt).join('; ')).toBe(plain);
});

test.for([
  [['calloc', 'memalign'], 'malloc 1 15; realloc 1 9; malloc 2 7; free 1; realloc 3 4'],
  [['realloc'], 'calloc 1 3 5; memalign 2 64 7; free 1; malloc 3 4'],
] as const)('a trace without %j', async ([names, plain]) => {
  const trace = await bench.open('calloc a 3 5; realloc a 9; memalign b 64 7; free a; realloc a 4');
  expect(linesOf(await callsOf(leavingOut(names, trace))).join('; ')).toBe(plain);
});

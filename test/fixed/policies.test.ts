// Hand-worked placements in a fixed heap, and near a limit.

import { compare, definePolicy } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { builtInNames } from '../../src/policies/built-in.ts';
import { heapsim } from '../support/run.ts';
import { BREAK, workbench } from '../support/traces.ts';
import { HEAP_4 } from './support.ts';

const bench = workbench();
const offsets = async (...args: Parameters<typeof bench.play>) =>
  (await bench.play(...args)).addresses.map((address) => (address ? address - BREAK : null));

describe('in a fixed heap', () => {
  test.for([
    ['first-fit', 8192 - 16],
    ['husky', 8192 - 8],
    ['region-best-fit', 8192 - 16],
    ['single-page', 8192 - 16],
    // A header, and another that ends the heap.
    ['sbrk-best-fit', 8192 - 48],
    [HEAP_4, 8192 - 32],
    ['implicit', 8192 - 32],
    ['segregated', 8192 - 32],
    ['buddy', 8192 - 16],
    // The block spans 8,184, and is on the list of 8,064 and up.
    ['tlsf', 8064 - 8],
    ['tlsf:index=payload', 8064],
    // The payload has 8,192 - 1,000 - 8 bytes, and is on the list of 7,168 and up.
    ['tlsf:index=payload:word=4:control=1000', 7168],
  ] as const)('of 8 KiB, the largest request that %s serves is %i', async ([policy, most]) => {
    const calls = `malloc a ${most + 1}; malloc b ${most}; free b; malloc c ${most}`;
    const { addresses, end } = await bench.play(policy, calls, { fixedHeap: 8192 });
    expect(addresses.map(Boolean)).toEqual([false, true, true]);
    expect(end).toMatchObject({ heapBytes: 8192, peakHeapBytes: 8192 });
  });

  test.for(builtInNames(true))(
    '%s starts with one free block, also after a reset',
    async (policy) => {
      const calls = 'mark start; malloc a 100; reset; mark again';
      const { marks, log, timing } = await bench.play(policy, calls, { fixedHeap: 65_536 });
      for (const mark of marks) expect(mark).toMatchObject({ heapBytes: 65_536, freeLength: 1 });
      expect(log.join('\n')).not.toMatch(/mmap|sbrk/);
      expect(timing.breakdownSeconds).toMatchObject({ systemCalls: 0, pageFaults: 0 });
    },
  );

  test.for(['first-fit', 'sbrk-first-fit', 'implicit'])('%s never trims', async (name) => {
    const { end } = await bench.play(`${name}:trim=on`, 'malloc a 9000; free a', {
      fixedHeap: 16_384,
    });
    expect(end.heapBytes).toBe(16_384);
  });

  test('buddy cuts a heap that is no power of two into several blocks', async () => {
    // 4,096 + 2,048 + 32, and 7 bytes over.
    const calls = 'malloc a 1; malloc b 2000; malloc c 4000; malloc d 1';
    expect(await offsets('buddy', calls, { fixedHeap: 6183 })).toEqual([6160, 4112, 16, null]);
  });

  test('heap_4 keeps a rest of two headers, and splits off one that is longer', async () => {
    // The one block spans 144.
    const fixedHeap = 160;
    expect(await offsets(HEAP_4, 'malloc a 96; malloc b 1', { fixedHeap })).toEqual([16, null]);
    expect(await offsets(HEAP_4, 'malloc a 88; malloc b 1', { fixedHeap })).toEqual([16, 120]);
  });

  test('basic=on moves a block that grows within its padding', async () => {
    const calls = 'malloc a 1; realloc a 8';
    expect(await offsets(HEAP_4, calls, { fixedHeap: 999 })).toEqual([16, 16]);
    expect(await offsets(`${HEAP_4}:basic=on`, calls, { fixedHeap: 999 })).toEqual([16, 40]);
  });

  test('tlsf finds a hole of 1,024 bytes again only if it files by payload', async () => {
    // By span the hole has 1,032 bytes, and a search for as much starts at the list of 1,056.
    const calls = 'malloc a 1024; malloc b 8; free a; malloc c 1024';
    expect(await offsets('tlsf', calls, { fixedHeap: 8192 })).toEqual([8, 1040, 1072]);
    expect(await offsets('tlsf:index=payload', calls, { fixedHeap: 8192 })).toEqual([8, 1040, 8]);
  });

  test('with words of 4 bytes, a tlsf block spans at least 16', async () => {
    expect(await offsets('tlsf:word=4', 'malloc a 1; malloc b 13; malloc c 1')).toEqual([
      4, 20, 40,
    ]);
  });

  test.for([
    ['pool', 'it maps each slab'],
    ['arena', 'it maps a span'],
    ['glibc', 'it asks the system'],
  ])('%s says why it cannot work', ([policy, reason]) => {
    const { status, stdout, stderr } = heapsim([
      'replay',
      bench.file('malloc a 1'),
      '-p',
      policy,
      '--fixed-heap',
      '1M',
    ]);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(
      RegExp(`${policy} cannot work in a fixed heap: .*${reason}.*\n.*--heap-limit`),
    );
  });

  test('a plug-in must take the heap, and the template does', async () => {
    const growing = definePolicy({
      create: ({ heap }) => ({ malloc: (size) => heap.sbrk(size), free() {} }),
    });
    await expect(bench.play(growing, 'malloc a 1', { fixedHeap: 64 })).rejects.toThrow(
      /takeFixedHeap/,
    );
    const calls = 'malloc a 48; malloc b 1';
    expect(await offsets('templates/policy.ts', calls, { fixedHeap: 64 })).toEqual([16, null]);
  });

  test('compare takes all the policies that can work', async () => {
    const results = await compare(bench.file('malloc a 1'), { fixedHeap: 4096 });
    expect(results).toHaveLength(13);
  });

  test.for([['0'], ['1P'], ['4K', '--heap-limit', '8K']])(
    '--fixed-heap %s is a usage error',
    (words) => {
      const { status, stderr } = heapsim([
        'replay',
        bench.file('malloc a 1'),
        '--fixed-heap',
        ...words,
      ]);
      expect([status, stderr]).toEqual([2, expect.stringMatching(/fixed.heap/)]);
    },
  );
});

describe('near a limit, the break moves by just what is needed', () => {
  const tiny = 'malloc a 100; malloc b 200; free a; malloc c 50';
  const tail = 'malloc a 4000; malloc b 1000';
  test.for([
    ['tlsf', tiny, 2048, 8 + 112 + 208],
    ['segregated', tiny, 2048, 16 + 128 + 224],
    ['tlsf', tail, 6000, 8 + 4008 + 1008],
    ['segregated', tail, 6000, 16 + 4016 + 1024],
  ] as const)('%s on "%s"', async ([policy, calls, heapLimit, needed]) => {
    expect((await bench.play(policy, calls, { heapLimit })).end).toMatchObject({
      failed: 0,
      heapBytes: needed,
    });
    expect((await bench.play(policy, calls, { heapLimit: needed - 1 })).end.failed).toBe(1);
  });
});

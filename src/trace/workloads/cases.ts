// The traces that `check` makes for itself, from the simplest up.

import { Sketch } from './sketch.ts';

export interface Case {
  name: string;
  /** Whether it is so small that no allocator has an excuse to fail a request. */
  isTiny: boolean;
  /** With nothing mapped next to a mapping, a read or a write past its end is a crash. */
  placement?: 'isolated';
  write: (calls: Sketch, pageSize: number) => void;
}

/** Above any likely header, together with the least block that is worth splitting off. */
const MOST_OVERHEAD = 96;

/** Where allocators often start to give a block a mapping of its own. */
const MMAP_THRESHOLDS = [2 ** 16, 2 ** 17, 2 ** 18, 2 ** 20];
/** With one of these, a block is likely to end just where its mapping does. */
const LIKELY_HEADERS = [0, 8, 16, 24, 32, 40, 48, 64];

const tiny = (name: string, write: Case['write']): Case => ({ name, isTiny: true, write });
const long = (name: string, write: Case['write']): Case => ({ name, isTiny: false, write });

export const CASES: readonly Case[] = [
  tiny('one block', (calls) => calls.free(calls.malloc(100))),

  tiny('reuse', (calls) => {
    const [first, second] = [calls.malloc(48), calls.malloc(48)];
    calls.free(first);
    calls.free(calls.malloc(48), second);
  }),

  tiny('split', (calls) => {
    const [large, after] = [calls.malloc(256), calls.malloc(32)];
    calls.free(large);
    calls.free(calls.malloc(40), calls.malloc(56), after);
  }),

  tiny('merge', (calls) => {
    for (const order of ['012', '210', '021']) {
      const blocks = [calls.malloc(32), calls.malloc(48), calls.malloc(64)];
      const after = calls.malloc(16);
      calls.free(...Array.from(order, (index) => blocks[Number(index)]));
      calls.free(calls.malloc(136), after);
    }
  }),

  tiny('calloc', (calls) => {
    calls.free(calls.malloc(120));
    calls.free(calls.calloc(10, 12));
    calls.free(calls.calloc(3, 7), calls.calloc(1, 1));
  }),

  tiny('realloc', (calls) => {
    const [block, after] = [calls.malloc(40), calls.malloc(24)];
    for (const size of [160, 200, 24, 33]) calls.realloc(block, size);
    calls.free(after, block);
  }),

  tiny('memalign', (calls) =>
    calls.free(calls.malloc(8), calls.memalign(16, 40), calls.memalign(64, 24)),
  ),

  tiny('two threads in turn', (calls) => {
    const first = calls.malloc(64);
    calls.thread = 1;
    const second = calls.malloc(64);
    calls.free(first, calls.malloc(24));
    calls.exit();
    calls.thread = 0;
    calls.free(second, calls.malloc(64));
  }),

  long('small sizes', (calls) => {
    const blocks = Array.from({ length: 48 }, (_, size) => calls.malloc(size + 1));
    for (const parity of [0, 1]) calls.free(...blocks.filter((block) => block % 2 === parity));
  }),

  long('near fits', (calls) => {
    for (let leftover = 0; leftover <= MOST_OVERHEAD; leftover++) {
      const [hole, after] = [calls.malloc(160), calls.malloc(24)];
      calls.free(hole);
      calls.free(calls.malloc(160 - leftover), calls.malloc(1), after);
    }
  }),

  long('page multiples', (calls, pageSize) => {
    const sizes = [1, 2, 3]
      .flatMap((pages) =>
        Array.from({ length: MOST_OVERHEAD + 8 }, (_, less) => pages * pageSize + 8 - less),
      )
      .filter((size) => size > 0);
    // First with no free block to serve them, and then with many.
    calls.free(...sizes.map((size) => calls.malloc(size)));
    for (const size of sizes) calls.free(calls.malloc(size), calls.malloc(40));
    for (const size of [2 ** 16, 2 ** 17, 2 ** 20])
      calls.free(calls.malloc(size - 16), calls.malloc(size));
  }),

  {
    ...long('large reallocs', (calls, pageSize) => {
      // The last block of the heap moves down into a hole, so a copy of the new size runs off the end.
      const [hole, last] = [calls.malloc(60_000), calls.malloc(200)];
      calls.free(hole);
      calls.realloc(last, 50_000);
      calls.free(last);
      for (const whole of [pageSize, 2 * pageSize, ...MMAP_THRESHOLDS]) {
        for (const size of LIKELY_HEADERS.map((header) => Math.max(1, whole - header))) {
          const block = calls.malloc(size);
          for (const next of [whole + whole / 2 + pageSize, size, 100]) calls.realloc(block, next);
          calls.free(block);
        }
      }
    }),
    placement: 'isolated',
  },

  long('random, small', (calls) => calls.churn({ seed: 1, calls: 4000, blocks: 40, largest: 128 })),

  long('random, wide', (calls) =>
    calls.churn({ seed: 2, calls: 4000, blocks: 200, largest: 20_000, favoursSmall: true }),
  ),

  long('random, all calls', (calls) => {
    const also = ['calloc', 'realloc', 'memalign'] as const;
    calls.churn({ seed: 3, calls: 4000, blocks: 100, largest: 10_000, favoursSmall: true, also });
  }),

  long('random, in turn', (calls) =>
    calls.churn({ seed: 4, calls: 2000, blocks: 100, largest: 600, threads: 4 }),
  ),
];

export function sketchOf({ name, write }: Case, pageSize: number): Sketch {
  const sketch = new Sketch(name);
  write(sketch, pageSize);
  return sketch;
}

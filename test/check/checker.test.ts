import {
  alignUp,
  type Allocator,
  createFreeList,
  definePolicy,
  type Extent,
  LargeBlocks,
  type Policy,
  type PolicyContext,
  PolicyViolation,
  replay,
} from 'heapsim';
import { describe, expect, test } from 'vitest';
import { randomCalls } from '../support/random-calls.ts';
import { LONG } from '../support/run.ts';
import { BREAK, PROGRAMS, replayInFull, workbench } from '../support/traces.ts';

const bench = workbench();

/** A sound allocator that maps each block, with something changed. */
function mapping(change: (context: PolicyContext, sound: Allocator) => Partial<Allocator>): Policy {
  return {
    create(context) {
      const sound: Allocator = {
        malloc: (size) => context.heap.mmap(size + 4096),
        free: (address, size) => context.heap.munmap(address, size + 4096),
      };
      return { ...sound, ...change(context, sound) };
    },
  };
}

/** Goes wrong only on a size that comes after many other calls. */
const RARE = 777_777;
const onRare = (wrong: (context: PolicyContext, last: number) => unknown) =>
  mapping((context, sound) => {
    const live = new Set<number>();
    return {
      alignment: 16,
      malloc(size, thread) {
        if (size === RARE) return wrong(context, Math.min(...live)) as number;
        const address = sound.malloc(size, thread);
        live.add(address);
        return address;
      },
      free(address, ...rest) {
        live.delete(address);
        sound.free(address, ...rest);
      },
    };
  });

const BROKEN: [kind: string, cause: RegExp, policy: Policy][] = [
  [
    'overlap',
    /(covers|overlaps) live block/,
    mapping(({ heap }) => ({
      malloc: (size) =>
        size === RARE ? Math.max(heap.sbrk(size) - 20_000, BREAK) : heap.sbrk(size + 1) + 1,
      free() {},
    })),
  ],
  ['outside-heap', /not all in mapped memory/, onRare(({ heap }) => heap.sbrk(RARE - 1))],
  [
    'misaligned',
    /not aligned to the 16 that the policy promises/,
    onRare(({ heap }) => heap.mmap(2 * RARE) + 8),
  ],
  [
    'unmapped-live-block',
    /is still live/,
    onRare(({ heap }, last) => (last < Infinity && heap.munmap(last, 1), 0)),
  ],
  ['bad-value', /returned undefined/, onRare(() => undefined)],
  ['bad-value', /32 bits/, onRare(({ heap }) => heap.mmap(RARE) & -16)],
  [
    'bad-system-call',
    /not the start of a page/,
    onRare(({ heap }) => heap.munmap(heap.mmap(1) + 1, 1)),
  ],
  ['bad-value', /searchSteps became NaN/, onRare(({ work }) => ((work.searchSteps = NaN), 0))],
  ['exception', /threw SyntaxError/, onRare(() => JSON.parse('{'))],
  [
    'accounts',
    /do not add up/,
    mapping(({ heap }) => {
      let payloadBytes = 0;
      return {
        malloc: (size) => ((payloadBytes += size), heap.sbrk(size === RARE ? size + 1 : size)),
        free() {},
        metrics: () => ({
          payloadBytes,
          metadataBytes: 0,
          freeBytes: 0,
          freeLength: 0,
          largestFreeBytes: 0,
        }),
      };
    }),
  ],
];

async function violationOf(policy: Policy, trace: string) {
  const error = await replay(trace, { policy }).catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(PolicyViolation);
  return error as PolicyViolation;
}

describe.for([
  [5000, {}],
  [100_000, LONG],
] as const)('after %i calls', ([calls, options]) => {
  const trace = bench.file(
    `${randomCalls(1, { calls, ids: 50, threads: 3, sizeBounds: [100, 3000] })}\nmalloc rare ${RARE}`,
  );

  test.for(BROKEN)(
    '%s (%s) is caught at its line, and shrunk to a trace that still fails',
    options,
    async ([kind, cause, policy]) => {
      const violation = await violationOf(policy, trace);
      expect(violation).toMatchObject({
        kind,
        line: calls + 2,
        message: expect.stringContaining(`"malloc rare ${RARE}"`),
      });
      expect(violation.message).toMatch(cause);
      expect(violation.shrunkTrace.length).toBeLessThanOrEqual(10);
      const again = await violationOf(policy, bench.file(violation.shrunkTrace.join('\n')));
      expect([again.kind, again.line]).toEqual([kind, violation.shrunkTrace.length]);
    },
  );
});

test('a fault that needs a full page shrinks to a few larger requests', async () => {
  const overrunsItsPage = definePolicy({
    create({ heap }) {
      let next = heap.sbrk(65_536);
      return { malloc: (size) => (next += size) - size, free() {} };
    },
  });
  const trace = bench.file(Array.from({ length: 500 }, (_, id) => `malloc ${id} 200`).join('\n'));
  expect(await violationOf(overrunsItsPage, trace)).toMatchObject({
    line: 328,
    shrunkTrace: ['malloc 1 65600'],
  });
});

test.for([
  ['covers', 'malloc a 100; malloc b 1000', -200],
  ['lies inside', 'malloc a 100; malloc b 10', 20],
  ['overlaps', 'malloc a 100; malloc b 100', 99],
  ['overlaps', 'malloc a 100; malloc b 100', 107],
] as const)(
  'a block that %s another, or its header does, is caught',
  async ([relation, calls, stride]) => {
    const policy = definePolicy({
      create({ heap }) {
        let next = heap.sbrk(4096) + 1000 - stride;
        return { header: 8, malloc: () => (next += stride), free() {} };
      },
    });
    expect((await violationOf(policy, bench.file(calls))).message).toContain(
      `${relation} live block a`,
    );
  },
);

test("an alignment that the call asked for is checked against the policy's own memalign", async () => {
  const policy = mapping(({ heap }) => ({
    memalign: (_alignment, size) => heap.mmap(size + 32) + 32,
  }));
  expect((await violationOf(policy, bench.file('memalign a 64 8'))).message).toContain(
    '64 that the call asked for',
  );
});

test('a policy that never returns is stopped', LONG, async () => {
  const policy = mapping(() => ({
    free() {
      for (;;);
    },
  }));
  expect(await violationOf(policy, bench.file('malloc a 1; free a'))).toMatchObject({
    kind: 'hang',
    line: 2,
  });
});

describe('the defaults', () => {
  const bump = (extra: Partial<Allocator> = {}) =>
    definePolicy({
      create: ({ heap }) => ({
        header: 8,
        malloc: (size) => heap.sbrk(8 + alignUp(size, 32)) + 8,
        free() {},
        ...extra,
      }),
    });

  test('realloc moves, unless usableSize says that the block holds the new size', async () => {
    const calls = 'malloc a 10; realloc a 30; realloc a 40';
    const offsets = async (policy: Policy) =>
      (await bench.play(policy, calls)).addresses.map((address) => address - BREAK);
    expect(await offsets(bump())).toEqual([8, 48, 88]);
    expect(await offsets(bump({ usableSize: (_address, size) => alignUp(size, 32) }))).toEqual([
      8, 8, 48,
    ]);
  });

  test('memalign finds an aligned address in a larger block, and frees that block', async () => {
    const freed: number[][] = [];
    const policy = bump({ free: (address, size) => void freed.push([address - BREAK, size]) });
    expect((await bench.play(policy, 'memalign a 64 10; free a')).addresses).toEqual([BREAK + 64]);
    expect(freed).toEqual([[8, 73]]);
  });

  test('metrics count what lies between blocks as free', async () => {
    const { end } = await bench.play(bump(), 'malloc a 32; malloc b 32; malloc c 20; free b');
    expect(end).toMatchObject({
      heapBytes: 120,
      metadataBytes: 16,
      freeBytes: 52,
      freeLength: 2,
      largestFreeBytes: 40,
    });
  });
});

test('a policy made of the exported parts places and logs as first-fit does', async () => {
  const policy = definePolicy({
    create(context) {
      const { heap, log, keep } = context;
      const list = createFreeList(context, { header: 16 });
      const large = new LargeBlocks(context, 16);
      return {
        malloc(size) {
          if (size + 16 > heap.pageSize) return large.malloc(size);
          let block = list.take(size + 16, 17);
          if (!block) {
            log?.notFound(size, 'mmap');
            block = { address: heap.mmap(1), size: size + 33 > 4096 ? 4096 : size + 16 };
            if (block.size < 4096) {
              log?.split(size, 4080 - block.size);
              list.add(block.address + block.size, 4096 - block.size);
            }
          }
          log?.found(block.size - 16);
          keep(block);
          return block.address + 16;
        },
        free(address, _size, _thread, block?: Extent) {
          if (!block) return large.free(address);
          list.add(block.address, block.size);
          log?.freed(block.size - 16);
        },
        usableSize: (address, _size, block?: Extent) =>
          block ? block.size - 16 : large.usableSize(address),
      };
    },
  });
  const [ours, builtIn] = [
    await replayInFull(PROGRAMS[0], { policy }),
    await replayInFull(PROGRAMS[0], {}),
  ];
  expect(ours.addresses).toEqual(builtIn.addresses);
  expect(ours.log).toEqual(builtIn.log);
  expect(ours.end.searchSteps).toBe(builtIn.end.searchSteps);
});

import * as fc from 'fast-check';
import { beforeEach, describe, expect, test } from 'vitest';
import { BREAK, TOP } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);

/** Each block is a mapping, which realloc resizes. */
const REMAPPER = `#define _GNU_SOURCE
#include <stddef.h>
#include <sys/mman.h>
static void *payload(size_t *start, size_t size) {
  if (start == MAP_FAILED) return NULL;
  *start = size + 16;
  return start + 2;
}
void *r_malloc(size_t size) { return payload(mmap(0, size + 16, 3, MAP_PRIVATE | MAP_ANON, -1, 0), size); }
void r_free(size_t *p) { munmap(p - 2, p[-2]); }
void *r_realloc(size_t *p, size_t size) { return payload(mremap(p - 2, p[-2], size + 16, MREMAP_MAYMOVE), size); }
`;

describe("the host follows the simulated heap's rules", () => {
  test('mremap shrinks and grows in place, and else moves', async () => {
    const calls = 'malloc a 10000; realloc a 100; realloc a 5000; realloc a 20000; malloc b 100';
    const { addresses, end } = await bench.play(bench.write('remap.c', REMAPPER), calls);
    const pagesDown = addresses.map((address) => (TOP - address + 16) / 4096);
    expect(pagesDown).toEqual([3, 3, 3, 8, 1]);
    expect([end.pagesMapped, end.pagesUnmapped, end.heapBytes]).toEqual([
      3 + 1 + 3 + 1,
      2,
      6 * 4096,
    ]);
  });

  test.for([{}, { placement: 'isolated' as const }, { pageSize: 128, heapLimit: 150_000 }])(
    'in any order of mappings, under %j',
    async (options) => {
      const call = fc.tuple(fc.nat(11), fc.integer({ min: 0, max: 30_000 }));
      const [drawn] = fc.sample(fc.array(call, { minLength: 1500, maxLength: 1500 }), {
        seed: 3,
        numRuns: 1,
      });
      const calls = drawn
        .map(([id, size]) => `realloc b${id} ${size % 4 === 0 ? 0 : size}`)
        .join('\n');
      const twin: Parameters<typeof bench.play>[0] = {
        create: ({ heap }) => ({
          malloc: (size) => (heap.mmap(size + 16) || -16) + 16,
          free: (address, size) => heap.munmap(address - 16, size + 16),
          realloc: (address, size, newSize) =>
            (heap.mremap(address - 16, size + 16, newSize + 16) || -16) + 16,
        }),
      };
      const ours = await bench.play(bench.write('remap.c', REMAPPER), calls, options);
      const theirs = await bench.play(twin, calls, options);
      expect(ours.addresses).toEqual(theirs.addresses);
      expect(ours.husky).toMatchObject({
        pages_mapped: theirs.end.pagesMapped,
        pages_unmapped: theirs.end.pagesUnmapped,
      });
    },
  );

  test('the break falls, and printing does not move it', async () => {
    const file = bench.write(
      'fall.c',
      bump('if (size == 7) sbrk(-5000); printf("%p\\n", sbrk(0))'),
    );
    const { addresses, log, end } = await bench.play(file, 'malloc a 9992; free a; malloc b 7');
    expect(addresses).toEqual([BREAK + 8, BREAK + 5008]);
    expect(log).toEqual(['0x10000000', '0x10001388']);
    expect([end.pagesMapped, end.pagesUnmapped, end.heapBytes]).toEqual([3, 1, 5015]);
  });

  test('more separate mappings than the system keeps apart', async () => {
    const calls = Array.from({ length: 40_000 }, (_, id) => `malloc ${id} 1`).join('\n');
    const { end } = await bench.play(bench.write('remap.c', REMAPPER), calls, {
      placement: 'isolated',
    });
    expect([end.failed, end.pagesMapped]).toEqual([0, 40_000]);
  });
});

describe('memory that the allocator has from the start', () => {
  const ARRAY = `#include <stddef.h>
static char other[5000] = {1}, pool[1000];
static size_t used;
void *pool_alloc(size_t size) {
  size = (size + 7) / 8 * 8;
  return used + size > sizeof pool ? NULL : pool + (used += size * other[0]) - size;
}
void pool_free(void *block) {}
`;

  test('a static array is charged its high-water mark', async () => {
    const file = bench.write('array.c', ARRAY);
    const { addresses, end, native } = await bench.play(
      file,
      'malloc a 20; malloc b 100; malloc c 900; free a',
    );
    expect(addresses).toEqual([BREAK, BREAK + 24, 0]);
    expect([end.peakHeapBytes, end.failed, native?.memory, native?.headerBytes]).toEqual([
      128,
      1,
      'array',
      0,
    ]);
    await expect(bench.play(file, 'malloc a 200', { heapLimit: 100 })).rejects.toThrow(
      /cannot bound the array pool/,
    );
  });

  test('a segment has the size that is asked for', async () => {
    const setup =
      '#include <stdbool.h>\nbool myinit(void *start, size_t size) { printf("%p %zu\\n", start, size); return size > 99; }';
    const file = bench.write('segment.c', bump('return (char *)0x10000040', setup));
    const { log, end } = await bench.play(`${file}:segment=64K`, 'malloc a 10');
    expect([log, end.heapBytes]).toEqual([['0x10000000 65536'], 0x40 + 10]);
    await expect(bench.play(`${file}:segment=99`, 'malloc a 10')).rejects.toThrow(
      /myinit reported that it had failed/,
    );
  });
});

describe('what it lacks is made from malloc and free', () => {
  test('realloc stays while the first request holds, and memalign asks for more', async () => {
    const file = bench.write('plain.c', bump('printf("malloc %zu\\n", size)'));
    const calls =
      'calloc a 5 8; realloc a 10; realloc a 40; realloc a 41; memalign b 64 10; malloc c 0';
    const { addresses, log, native } = await bench.play(file, calls);
    expect(addresses.map((address) => address - BREAK)).toEqual([8, 8, 8, 56, 128, 186]);
    expect(log).toEqual(['malloc 40', 'malloc 41', 'malloc 73', 'malloc 1']);
    expect(native).toMatchObject({ emulated: ['calloc', 'realloc', 'memalign'], alignment: 2 });
  });
});

describe('the header', () => {
  const CALLS = 'malloc a 100; malloc b 300; malloc c 300';

  test('may be given', async () => {
    const { native, end } = await bench.play(`${bench.write('given.c', bump())}:header=4`, CALLS);
    expect([native?.headerSource, end.metadataBytes]).toEqual(['given', 12]);
  });

  test('is not guessed from slots that all have one size', async () => {
    const { native } = await bench.play(bench.write('slots.c', bump('size = 248')), 'malloc a 9');
    expect(native?.headerSource).toBe('unknown');
  });

  test('is given up if a later block disproves it', async () => {
    const file = bench.write('mixed.c', bump('if (size == 300) return sbrk(size)'));
    const { native, end } = await bench.play(file, 'malloc a 300; malloc b 300; malloc c 100');
    expect(end.liveBytes + end.metadataBytes + end.paddingBytes + end.freeBytes).toBe(708);
    expect([native?.headerBytes, end.metadataBytes]).toEqual([8, 8]);

    const below =
      'static char *last; if (size == 4) return last - 4; if (size == 300) return last = (char *)sbrk(308) + 8';
    const later = await bench.play(bench.write('below.c', bump(below)), 'malloc a 300; malloc b 4');
    expect([later.native?.headerSource, later.end.metadataBytes, later.end.freeBytes]).toEqual([
      'unknown',
      0,
      4,
    ]);
  });
});

describe('threads', () => {
  const CALLS =
    'T0 malloc a 1; T1 malloc b 1; T1 malloc c 1; T0 malloc d 1; T2 free b; T1 exit; T1 malloc e 1';

  test('are real where the code can tell, and take turns in order', async () => {
    const counting = `static __thread int calls; static pthread_key_t key; void bye(void *);
      if (!key) pthread_key_create(&key, bye), pthread_key_create(&key, bye);
      pthread_setspecific(key, &calls); printf("%d\\n", ++calls)`;
    const file = bench.write(
      'local.c',
      bump(counting, 'void bye(void *calls) { printf("bye %d\\n", *(int *)calls); }'),
    );
    const { log, native } = await bench.play(file, CALLS);
    expect([log, native?.realThreads]).toEqual([['1', '1', '2', '2', 'bye 2', '1'], true]);
  });

  test('are one where it cannot', async () => {
    expect((await bench.play(bench.write('one.c', bump()), CALLS)).native?.realThreads).toBe(false);
  });
});

test('all ways to print keep their order, and stay text', async () => {
  const prints =
    'printf("a\\n"); fputs("b\\n", stderr); write(1, "c\\n", 2); printf("\\033[2Jd\\te")';
  const { log } = await bench.play(bench.write('prints.c', bump(prints)), 'malloc a 1; malloc b 1');
  expect(log).toEqual([0, 1].flatMap(() => ['a', 'b', 'c', '\\x1b[2Jd\te']));
});

test.for([
  ['sbrk(size + 4096)', 'MADV_DONTNEED', 3],
  [
    'mmap(NULL, size + 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0)',
    'MADV_FREE',
    3,
  ],
  ['sbrk(size + 4096)', 'MADV_SEQUENTIAL', 6],
] as const)(
  'after %s, madvise with %s leaves %i pages resident',
  async ([source, advice, pages], context) => {
    needsLinux(context);
    const allocator = bench.write(
      `advise-${advice}.c`,
      `#include <sys/mman.h>
    #include <unistd.h>
    void *mymalloc(size_t size) {
      size = (size + 4095) & -4096;
      size_t *start = ${source};
      start[511] = size;
      return start + 512;
    }
    void myfree(size_t *block) { madvise(block, block[-1], ${advice}); }`,
    );
    const { end } = await bench.play(
      `${allocator}:header=8`,
      'malloc a 12288; malloc b 8; #@ malloc_trim 0; free a',
    );
    expect([end.heapBytes / 4096, end.residentBytes / 4096]).toEqual([6, pages]);
  },
);

// Allocators as courses lay them out: in several files, under a Makefile, with their own set-ups.

import { existsSync, mkdirSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { compare } from 'heapsim';
import { beforeEach, describe, expect, test } from 'vitest';
import { LONG } from '../../support/run.ts';
import { needsTool } from '../../support/tools.ts';
import { BREAK } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);
let projects = 0;

/** Returns the folder's path. */
function project(files: Record<string, string>, name = `project-${++projects}`) {
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(bench.path(`${name}/${file}`)), { recursive: true });
    bench.write(`${name}/${file}`, text);
  }
  return bench.path(name);
}

const ONE = 'malloc a 16';
const heapOf = async (spec: string) => (await bench.play(spec, ONE)).end.heapBytes;
const factsOf = async (spec: string) => (await bench.play(spec, ONE)).native!;

const MALLOC = '#include <unistd.h>\nvoid *malloc(size_t n) { return sbrk(n); }\n';
const FREE = 'void free(void *block) {}\n';
const REALLOC = '#include <stdlib.h>\nvoid *realloc(void *old, size_t n) { return malloc(n); }\n';

describe('sibling files', () => {
  test('hold free and realloc, which are then tested', async () => {
    const folder = project({
      'malloc.c': `${MALLOC} void *malloc_alloc_meta(void) { return 0; }`,
      'free.c': FREE,
      'realloc.c': REALLOC,
      'other.c': MALLOC + FREE + REALLOC,
      'test.c': `${REALLOC} int main() {}`,
      'old.c': `/* ${FREE} */`,
    });
    await expect(bench.play(`${folder}/malloc.c`, 'malloc a 8; realloc a 99')).rejects.toThrow(
      /realloc lost the contents/,
    );
  });

  test('must compile, and must be named if there are two', LONG, async () => {
    const broken = project({ 'a.c': MALLOC + FREE, 'b.c': REALLOC.replace(';', '') });
    await expect(factsOf(`${broken}/a.c`)).rejects.toThrow(/b\.c does not compile/);
    const two = project({ 'a.c': MALLOC + FREE, 'b.c': REALLOC, 'c.c': REALLOC });
    await expect(factsOf(`${two}/a.c`)).rejects.toThrow(
      /realloc, which b\.c and c\.c each define\nChoose one: .*a\.c:with=b\.c/,
    );
    expect((await factsOf(`${two}/a.c:with=c.c`)).functions).toEqual(['malloc', 'free', 'realloc']);
  });

  test('are not those of another allocator', LONG, async () => {
    const other = MALLOC.replace('malloc', 'take') + FREE + REALLOC;
    const folder = project({ 'a.c': MALLOC + FREE, 'b.c': other });
    expect((await factsOf(`${folder}/a.c`)).functions).toEqual(['malloc', 'free']);
  });

  test("win over the C library's functions for its own heap", async () => {
    const folder = project({
      'malloc.c': MALLOC + FREE,
      'memalign.c': `#include <malloc.h>\n#include <stdlib.h>
void *memalign(size_t unit, size_t n) { return aligned_alloc(unit, n); }`,
      'aligned.c': `#include <malloc.h>
void *aligned_alloc(size_t unit, size_t n) { return malloc(n + malloc_usable_size(0)); }`,
      'size.c': '#include <stddef.h>\nsize_t malloc_usable_size(void *block) { return 48; }',
    });
    expect((await bench.play(`${folder}/malloc.c`, 'memalign a 16 32')).end.heapBytes).toBe(80);
  });

  test('may hold a constructor that nothing calls', LONG, async () => {
    const folder = project({
      'a.c': bump('size += extra', '').replace('void *my', 'int extra;\nvoid *my'),
      'b.c':
        'extern int extra; __attribute__((constructor)) static void start(void) { extra = 8; }',
      'c.c': '__attribute__((constructor)) static void other(void) { __builtin_trap(); }',
    });
    expect(await heapOf(`${folder}/a.c`)).toBe(32);
  });
});

test('malloc wins over a longer name, and an alias is no second allocator', LONG, async () => {
  const longer = 'void *malloc_logged(size_t n) { return malloc(n); } void free_logged(void *p) {}';
  const exact = await factsOf(project({ 'a.c': MALLOC + FREE + longer }));
  expect(exact.functions).toEqual(['malloc', 'free']);
  const aliases = `void *xmalloc(size_t) __attribute__((alias("mymalloc")));
void xfree(void *) __attribute__((alias("myfree")));`;
  expect(await heapOf(project({ 'a.c': bump('', aliases) }))).toBe(24);
});

describe('a folder', () => {
  test("like 42's is built as its Makefile says, which is never run", async () => {
    const folder = project({
      Makefile: `RAN := $(shell touch ${bench.path('ran')})\no/%.o: srcs/%.c\n\t$(CC) -DPAD=8 -Iapi -c $<`,
      'api/pad.h': '__attribute__((visibility("hidden"))) int ft_twice(int);',
      'includes/all.h': '#include "pad.h"',
      'srcs/malloc.c': `#include "all.h"\n${MALLOC.replace('sbrk(n)', 'sbrk(n + ft_twice(PAD))')}`,
      'srcs/free.c': FREE,
      'libft/Makefile': 'CFLAGS = -DFACTOR=2',
      'libft/math/twice.c': 'int ft_twice(int n) { return FACTOR * n; }',
    });
    const { native, end } = await bench.play(folder, ONE);
    expect([end.heapBytes, existsSync(bench.path('ran'))]).toEqual([32, false]);
    expect(native?.makefile).toEqual({ path: `${folder}/Makefile`, flags: ['-DPAD=8', '-Iapi'] });
  });

  test('gives a row to each allocator, but none to a wrapper or a part', LONG, async () => {
    const wrapper = (name: string) =>
      `#include <stdlib.h>\nvoid *${name}malloc(size_t), ${name}free(void *);
void *xmalloc(size_t n) { return ${name}malloc(n); } void xfree(void *p) { ${name}free(p); }`;
    const folder = project({
      'a.c': bump().replaceAll('my', 'x'),
      'b.c': wrapper('my'),
      'part.c': bump(),
      'system.c': wrapper(''),
    });
    const results = await compare(bench.file(ONE), { policies: [`${folder}:header=8`] });
    expect(results.map(({ policy }) => relative(folder, policy))).toEqual([
      'a.c:header=8',
      'b.c:header=8',
    ]);
  });

  test('means its mm.c, and yields to a built-in policy of its name', LONG, () => {
    project({ 'mm.c': bump(), 'mm-naive.c': '#error\n' + bump(), Makefile: 'CFLAGS=-DA' }, 'tlsf');
    const check = (spec: string) => bench.heapsim(['check', spec, bench.file(ONE)]).stdout;
    expect(check('./tlsf')).toMatch(/^tlsf\/mm\.c\n[^]*built with -DA, as tlsf\/Makefile says/);
    expect(check('tlsf')).not.toContain('mm.c');
  });

  test.for([
    [{ 'notes.txt': '' }, /has no C or C\+\+ files/],
    [{ 'main.c': 'int main() {}' }, /no file in this folder defines a malloc and a free\nName/],
    [{ 'ann/mm.c': '', 'bob/mm.c': '' }, /2 folders in this one hold allocators\nName one/],
  ] as const)('of %j is refused', async ([files, message]) => {
    await expect(factsOf(project(files))).rejects.toThrow(message);
  });
});

describe('a build', () => {
  const DIALECTS = {
    'extern inline': bump().replaceAll(/^void /gm, 'extern inline void '),
    'a value returned from void': bump().replace('block) {}', 'block) { return NULL; }'),
    'a bare inline': bump().replaceAll(/^void /gm, 'inline void '),
    C23: bump('[[maybe_unused]] bool is_null = nullptr != NULL'),
  };

  test.for(Object.entries(DIALECTS))('takes %s', async ([, text]) => {
    expect(await heapOf(`${project({ 'a.c': text })}/a.c`)).toBe(24);
  });

  test("takes them under the Makefile's clang too", LONG, async (context) => {
    needsTool(context, 'clang');
    for (const text of Object.values(DIALECTS)) {
      const source = `${text}\n#ifndef __clang__\n#error\n#endif`;
      const folder = project({ 'a.c': source, Makefile: 'CC = clang' });
      expect(bench.heapsim(['check', `${folder}/a.c`, bench.file(ONE)], { CC: '' }).status).toBe(0);
    }
  });

  test("does without a Makefile's flags that break it", LONG, async () => {
    const facts = await factsOf(project({ 'a.c': bump(), Makefile: 'CFLAGS = -Dsize=1' }));
    expect(facts.makefile).toBeUndefined();
  });

  test("that fails says nothing of heapsim's own flags", LONG, async () => {
    await expect(factsOf(project({ 'a.c': bump('int x = y') }))).rejects.toThrow(
      /^(?![^]*-Wno-)[^]*a\.c:10:\d+: error/,
    );
  });
});

describe('the convention of', () => {
  const POOL = `#include <stdbool.h>
#include <string.h>
#ifdef POOL_IMPLEMENTATION
typedef struct { char *next; } Pool;
Pool *poolReopenAt(void *memory, size_t size) { return NULL; }
Pool *poolMake(void *const memory, const size_t size) {
  *(Pool *)memory = (Pool){(char *)memory + 32};
  return memory;
}
void *poolAllocate(Pool *const pool, size_t size) { return (pool->next += size) - size; }
void *poolReallocate(Pool *pool, void *old, size_t size, bool forgets) {
  return forgets ? NULL : memmove(poolAllocate(pool, size), old, size);
}
void poolFree(Pool* pool, void *block) {}
#endif`;
  const STONY_BROOK = {
    'include/sfmm.h': `#include <stddef.h>
#define PAGE_SZ ((size_t)2048)
int sf_errno;
void *sf_mem_grow(), *sf_mem_start(), *sf_mem_end(), sf_show_heap();
size_t sf_magic();`,
    'src/sfmm.c': `#include "sfmm.h"
void *sf_malloc(size_t size) { sf_show_heap(); return sf_magic() ? sf_mem_grow() : NULL; }
void sf_free(void *block) {}
void *sf_memalign(size_t size, size_t align) {
  return size == 100 && align == 64 ? (char *)sf_mem_grow() + align : NULL;
}`,
  };
  const ALIGNED = 'malloc a 16; memalign b 16 100';

  test('a handle, in a library of one header', async () => {
    const spec = `${project({ 'pool.h': POOL })}/pool.h`;
    const { addresses, native } = await bench.play(spec, 'malloc a 16; realloc a 64');
    expect(addresses).toEqual([BREAK + 32, BREAK + 48]);
    expect(native?.functions).toEqual(['poolMake', 'poolAllocate', 'poolFree', 'poolReallocate']);
  });

  test('Stony Brook', async () => {
    const { addresses, native } = await bench.play(project(STONY_BROOK), ALIGNED);
    expect([addresses, native?.lab]).toEqual([[BREAK, BREAK + 2048 + 64], undefined]);
  });

  test('both of those holds in measure', LONG, () => {
    const specs = [project({ 'pool.h': POOL }), project(STONY_BROOK)].join(',');
    const { status, stderr } = bench.heapsim([
      'measure',
      bench.file(ALIGNED),
      '--allocators',
      specs,
    ]);
    expect([status, stderr]).toEqual([0, '']);
  });

  test('Wisconsin', async () => {
    const folder = project({
      'heap.h': '#include <stddef.h>\nvoid *malloc(size_t size) { return NULL; }',
      'heap.c': `#include <fcntl.h>
#include <sys/mman.h>
#include "heap.h"
static char *next;
int init_heap(int n) { next = mmap(0, n, 3, MAP_PRIVATE, open("/dev/zero", O_RDWR), 0); return 0; }
void *alloc(int size) { return (next += size) - size; }
int free_block(void *block) { return 0; }`,
    });
    expect(await heapOf(folder)).toBe(16 * 2 ** 20);
    expect(await heapOf(`${folder}:segment=8K`)).toBe(8192);
  });

  test('Wisconsin is not forced on an init_heap that malloc calls', LONG, async () => {
    const text = bump('void init_heap(int); init_heap(0)', 'void init_heap(int size) {}');
    expect((await factsOf(project({ 'a.c': text }))).functions).toEqual(['mymalloc', 'myfree']);
  });

  test('FreeRTOS, whose lock nests', LONG, () => {
    const folder = project({
      'heap.c': `#include "FreeRTOS.h"
#include "task.h"
static _Alignas(8) uint8_t heap[configTOTAL_HEAP_SIZE];
static size_t used;
void *pvPortMalloc(size_t size) {
  vTaskSuspendAll();
  taskENTER_CRITICAL();
  size = (size + portBYTE_ALIGNMENT_MASK) & ~(size_t)portBYTE_ALIGNMENT_MASK;
  void *block = size <= sizeof heap - used ? heap + (used += size) - size : NULL;
  taskEXIT_CRITICAL();
  xTaskResumeAll();
  return block;
}
void vPortFree(void *block) {}`,
    });
    const { status, stdout } = bench.heapsim(['check', folder, bench.file(ONE), '--threads']);
    expect([status, stdout]).toEqual([0, expect.stringContaining('pvPortMalloc and vPortFree')]);
  });

  test('umm_malloc', LONG, async () => {
    const folder = project({
      'umm.c': `#include <stdio.h>
#include <umm_malloc_cfgport.h>
static char *next;
void umm_init(void) { puts("the wrong one"); }
void umm_init_heap(void *memory, size_t size) { next = memory; printf("%zu\\n", size); }
void *umm_malloc(size_t size) { return (next += size) - size; }
void umm_free(void *block) {}`,
    });
    expect((await bench.play(folder, ONE)).log).toEqual(['262144']);
  });

  test('the malloc lab has the alignment of its config.h, or 8', async () => {
    const mm = `#include "memlib.h"
#define ALIGNMENT 4
int mm_init(void) { return 0; }
void *mm_malloc(size_t size) { return mem_sbrk(size); }
void mm_free(void *block) {}`;
    const config = '#define ALIGNMENT (2 * sizeof(uint64_t))';
    expect((await factsOf(project({ 'mm.c': mm, 'config.h': config }))).lab).toEqual({
      alignment: 16,
    });
    expect((await factsOf(project({ 'mm.c': mm }))).lab).toEqual({ alignment: 8 });
  });
});

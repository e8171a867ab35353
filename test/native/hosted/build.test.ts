import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { compare } from 'heapsim';
import { beforeEach, describe, expect, test, type TestContext } from 'vitest';
import { SUPPLIED_FOLDERS } from '../../../src/native/source/conventions.ts';
import { LONG, run } from '../../support/run.ts';
import { needsTool } from '../../support/tools.ts';
import { BREAK } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench, needs32Bits, twin } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);
const CALLS = 'malloc a 100; calloc b 2 8; free a; malloc c 50';

function folder(name: string, files: Record<string, string>) {
  mkdirSync(bench.path(name));
  return Object.entries(files).map(([file, text]) => bench.write(`${name}/${file}`, text))[0];
}

function library(context: TestContext, name: string, ...args: string[]) {
  const output = bench.path(name);
  const courses = SUPPLIED_FOLDERS.map((one) => `-I${one}`);
  expect(
    run(needsTool(context, 'cc'), [
      '-w',
      '-g',
      '-shared',
      '-fPIC',
      '-fno-builtin',
      ...courses,
      '-o',
      output,
      ...args,
    ]).stderr,
  ).toBe('');
  return output;
}

const functionsOf = async (spec: string) => (await bench.play(spec, CALLS)).native?.functions;

describe('entry points', () => {
  const TWO = `#include <unistd.h>
void *ts_malloc_lock(size_t size) { return sbrk(size); }
void *ts_malloc_nolock(size_t size) { return sbrk(2 * size); }
void ts_free_lock(void *block) {}
void ts_free_nolock(void *block) {}
`;

  test('replay asks which of two, and compare takes both', async () => {
    await expect(bench.play(twin('duke/my_malloc.c'), CALLS)).rejects.toThrow(
      /has 2 allocators\nChoose .*:prefix=ff_ or .*:prefix=bf_/,
    );
    const file = bench.write('two.c', TWO);
    const results = await compare(bench.file('malloc a 10'), { policies: [file] });
    expect(results.map(({ policy, end }) => [policy, end.heapBytes])).toEqual([
      [`${file}:suffix=_lock`, 10],
      [`${file}:suffix=_nolock`, 20],
    ]);
  });

  test('a pair that another pair calls is no allocator, unless it is named', async () => {
    const file = bench.write(
      'wrapped.c',
      bump('', 'void *xmalloc(size_t n) { return mymalloc(n); } void xfree(void *p) {}'),
    );
    expect(await functionsOf(file)).toEqual(['xmalloc', 'xfree']);
    expect(await functionsOf(`${file}:prefix=my`)).toEqual(['mymalloc', 'myfree']);
  });

  test('a set-up function is called unless the allocator calls it itself', async () => {
    const rest =
      'void init_heap(void) { puts("set up"); } void other(void) { puts("other"); } int main() { init_heap(); missing(); }';
    const file = bench.write('setup.c', bump('', rest));
    expect((await bench.play(file, CALLS)).log).toEqual(['set up']);
    expect((await bench.play(`${file}:init=other:init=init_heap`, CALLS)).log).toEqual([
      'other',
      'set up',
    ]);
    expect(await functionsOf(twin('husky/hmalloc.c'))).toEqual([
      'hmalloc',
      'hfree',
      'hrealloc',
      'hgetstats',
    ]);
  });

  test('an unused helper is no set-up function, and an empty init names none', async () => {
    expect(
      await functionsOf(
        bench.write('dead.c', bump('', 'void init_page(void *page, size_t size) {}')),
      ),
    ).toEqual(['mymalloc', 'myfree']);
    expect(
      await functionsOf(`${bench.write('off.c', bump('', 'void init_all(void) {}'))}:init=`),
    ).toEqual(['mymalloc', 'myfree']);
  });

  test('the CMU lab gets DRIVER, a bool from mm_init, and not its own memlib.c', async () => {
    const mm = `#include <stdbool.h>
#include <string.h>
#include "memlib.h"
#include "mm.h"
#ifdef DRIVER
#define malloc mm_malloc
#define free mm_free
#define memset mem_memset
#endif
bool mm_init(void) { mem_init(); return memset(mem_sbrk(32), 0, 32); }
void *malloc(size_t size) { return mem_sbrk(size); }
void free(void *block) {}
`;
    const file = folder('cmu', { 'mm.c': mm, 'memlib.c': '#error mem_init mem_sbrk' });
    const { addresses, native } = await bench.play(file, CALLS);
    expect([addresses[0], native?.functions]).toEqual([
      BREAK + 32,
      ['mm_init', 'mm_malloc', 'mm_free'],
    ]);
  });

  test("the caller's file and line may follow the usual arguments", async () => {
    const text =
      '#include <stdio.h>\n#include <unistd.h>\nvoid *mymalloc(size_t n, char *file, int line) { return sbrk(n); }\nvoid myfree(void *p, char *file, int line) { puts(file); }';
    expect((await bench.play(bench.write('caller.c', text), CALLS)).log).toEqual(['trace']);
  });
});

describe('a second file', LONG, () => {
  const MAIN = bump('extern int extra(void); size += extra()');
  const extra = (bytes: number) => `int extra(void) { return ${bytes}; }`;

  test('is the one that defines what is missing, and is no program', async () => {
    const file = folder('second', {
      'a.c': MAIN,
      'b.c': 'not C, but says extra',
      'c.c': extra(4),
      'test.c': `${extra(9)} int main() {}`,
    });
    const { native, end } = await bench.play(file, 'malloc a 10');
    expect([native?.files, end.heapBytes]).toEqual([[file, bench.path('second/c.c')], 22]);
  });

  test('must be named if there are two, or none', async () => {
    const file = folder('either', { 'a.c': MAIN, 'b.c': extra(1), 'c.c': extra(2) });
    await expect(bench.play(file, CALLS)).rejects.toThrow(
      /uses extra, which b\.c and c\.c each define\nChoose one: .*a\.c:with=b\.c/,
    );
    expect((await bench.play(`${file}:with=c.c`, 'malloc a 10')).end.heapBytes).toBe(20);
    await expect(bench.play(folder('alone', { 'a.c': MAIN }), CALLS)).rejects.toThrow(
      /uses extra, which no file/,
    );
  });
});

describe('a built library', LONG, () => {
  test.for([
    ['lab/mm.c', 'segregated'],
    ['cs107/implicit.c', 'implicit'],
    ['husky/hmalloc.c', 'husky'],
  ])('of %s works as its source does', async ([file, policy], context) => {
    const ours = await bench.play(library(context, `${policy}.so`, twin(file)), CALLS);
    expect(ours.addresses).toEqual((await bench.play(policy, CALLS)).addresses);
  });

  test('reaches its own malloc from its own calloc', async (context) => {
    const text = bump(
      '',
      'void *calloc(size_t n, size_t each) { return malloc(n * each); }',
    ).replaceAll(/\bmy/g, '');
    const file = bench.write('own.c', text);
    for (const spec of [file, library(context, 'own.so', file)]) {
      expect((await bench.play(spec, CALLS)).addresses).toEqual([
        BREAK + 8,
        BREAK + 116,
        BREAK + 140,
      ]);
    }
  });

  test('says what it lacks', async (context) => {
    const path = library(context, 'lacks.so', bench.write('lacks.c', bump('helper()')));
    await expect(bench.play(path, CALLS)).rejects.toThrow(
      /lacks\.so cannot be loaded: undefined symbol: helper/,
    );
  });
});

describe('32 bits', LONG, () => {
  const narrow = () => bench.slip('lab/mm.c', 'typedef size_t word;', 'typedef unsigned word;');

  test('are used for a lab solution that fails without them', async (context) => {
    needs32Bits(context);
    const { native, addresses } = await bench.play(narrow(), CALLS);
    expect(native).toMatchObject({ bits: 32, rebuilt: true });
    expect(addresses).toEqual((await bench.play('segregated:tag=4', CALLS)).addresses);
  });

  test('that cannot be built get advice', (context) => {
    const script = `#!/bin/sh\ncase " $* " in *" -m32 "*) echo "no 32-bit headers" >&2; exit 1;; esac\nexec ${needsTool(context, 'cc')} "$@"\n`;
    const CC = `sh ${bench.write('cc64', script)}`;
    expect(bench.heapsim(['check', narrow()], { CC }).stderr).toMatch(
      /may have been written for 32 bits.*gcc-multilib/,
    );
    const asked = bench.heapsim(['check', `${twin('lab/mm.c')}:bits=32`], { CC });
    expect([asked.status, asked.stderr]).toEqual([
      2,
      expect.stringContaining('apt install gcc-multilib'),
    ]);
  });
});

describe('is refused, with what to do', () => {
  test.for([
    [
      'typo.c',
      bump('int x = y'),
      /typo\.c does not compile:[^]*typo\.c:10:\d+: error: [^]*Correct it/,
    ],
    ['header.c', '#include "mine.h"', /mine\.h[^]*Put the header beside the file/],
    ['starter.c', bump('return malloc(size)'), /only hands out memory from the C library's malloc/],
    ['declares.h', 'void *mymalloc(long);', /this header defines no malloc\nName the source/],
    ['empty.c', '', /no function with malloc in its name/],
    [
      'static.c',
      bump().replace('void myfree', 'static void myfree'),
      /mymalloc has no free to go with it/,
    ],
    [
      'handle.c',
      'void *t_malloc(void *t, long n) {} void t_free(void *t, void *p) {}',
      /t_malloc does not take just a size, and no set-up .*\nWrite an adapter/,
    ],
    [
      'pools.c',
      'char a[512], b[512]; void *p_malloc(long n) { return n == 16 ? a : b; } void p_free(void *p) {}',
      /more than one static array/,
    ],
    ['text.so', 'text', /text\.so is not a shared library/],
  ] as const)('%s', async ([name, text, message]) => {
    await expect(bench.play(bench.write(name, text), CALLS)).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(message),
    });
  });

  test.for([
    [':prefx=a', /no parameter "prefx"\nDid you mean prefix/],
    [':header=big', /header cannot be "big"/],
    [':header', /header cannot be ""/],
    [':bits=16', /Give 32 or 64/],
    [':align=8:align=8', /align is set twice/],
    [':prefix=h', /has no function hmalloc\nIt has mymalloc/],
    [':init=start', /has no function start/],
    [':with=absent.c', /absent\.c: no such file/],
  ] as const)('%s', async ([setting, message]) => {
    await expect(bench.play(bench.write('good.c', bump()) + setting, CALLS)).rejects.toThrow(
      message,
    );
  });

  test('a missing file, or no compiler', () => {
    expect(bench.heapsim(['check', 'absent.c']).stderr).toMatch(/absent\.c: no such file/);
    bench.write('good.c', bump());
    const { status, stderr } = bench.heapsim(['check', 'good.c'], { PATH: '' });
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/needs a C compiler.*\nInstall one/),
    ]);
  });
});

test('an awkward path works, and nothing is left beside it or in the temporary folder', () => {
  const file = folder("-a b'$(c)", { 'my alloc.c': bump() });
  const TMPDIR = bench.path('tmp');
  mkdirSync(TMPDIR);
  symlinkSync(file, bench.path('@link.c'));
  for (const spec of ["-a b'$(c)/my alloc.c", '@link.c']) {
    const args = ['replay', bench.file('malloc a 1'), `--policy=${spec}`, '--addresses'];
    expect(bench.heapsim(args, { TMPDIR }).stdout).toBe('0x10000008\n');
  }
  expect([readdirSync(TMPDIR), readdirSync(bench.path("-a b'$(c)"))]).toEqual([[], ['my alloc.c']]);
});

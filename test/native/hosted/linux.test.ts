// Holds the host's calls for memory to the real ones, on the kernel that runs the tests.

import { beforeEach, describe, expect, test, type TestContext } from 'vitest';
import { LONG, run, sweep } from '../../support/run.ts';
import { compile } from '../../support/tools.ts';
import { BREAK, TOP } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench, needs32Bits } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);

const SOURCE = 'test/native/programs/system-calls.c';
const FIRST_SIZE = 10_000;

/** What each scenario prints as a plain program, and the same code as an allocator. */
function scenariosOf(context: TestContext, seed: number, flags: string[] = []) {
  const build = (suffix: string, ...more: string[]) =>
    compile(context, SOURCE, bench.path(`calls-${seed}${suffix}`), [
      ...[`-DSEED=${seed}`, '-fPIC', ...flags],
      ...more,
    ]);
  const { status, stdout } = run(build('', '-DPLAIN', '-pie'), []);
  expect(status).toBe(0);
  const scenarios = stdout.split(/^(?===)/m).map((text, at) => ({
    call: `malloc a ${FIRST_SIZE + at}`,
    lines: text.trimEnd().split('\n'),
    isMalformed: text.startsWith('== !'),
  }));
  const pageSize = Number(run('getconf', ['PAGESIZE']).stdout);
  return { scenarios, allocator: build('.so', '-shared'), pageSize };
}

async function expectSameAsLinux(...args: Parameters<typeof scenariosOf>) {
  const { scenarios, allocator, pageSize } = scenariosOf(...args);
  const wellFormed = scenarios.filter(({ isMalformed }) => !isMalformed);
  expect(wellFormed.length).toBeGreaterThan(30);
  const calls = wellFormed.map(({ call }) => call).join('; reset; ');
  const { log } = await bench.play(allocator, calls, { pageSize });
  for (const { lines } of wellFormed) {
    const seen = log.splice(0, lines.length);
    const at = lines.findIndex((line, index) => line !== seen[index]);
    // The name, and the lines that lead to the first difference.
    const near = (all: string[]) => [all[0], ...all.slice(Math.max(1, at - 2), at + 1)];
    expect.soft(near(seen)).toEqual(near(lines));
  }
  expect(log).toEqual([]);
}

describe('beside the real calls', () => {
  sweep([10, 20, 30, 40, 50, 60])('they give the same results, from seed %i', (seed, context) =>
    expectSameAsLinux(context, seed),
  );

  test('and so in 32 bits', LONG, async (context) => {
    needs32Bits(context);
    await expectSameAsLinux(context, 32, ['-m32']);
  });

  test('a malformed call, which Linux refuses, is a fault', async (context) => {
    const { scenarios, allocator, pageSize } = scenariosOf(context, 10);
    const malformed = scenarios.filter(({ isMalformed }) => isMalformed);
    expect(malformed.length).toBeGreaterThan(10);
    for (const { call, lines } of malformed) {
      const [name, outcome] = lines;
      expect.soft(outcome, name).toMatch(/: Invalid argument$/);
      const played = bench.play(allocator, call, { pageSize, check: false });
      await expect.soft(played, name).rejects.toMatchObject({ kind: 'bad-system-call' });
    }
  });
});

const MAP = `
#include <fcntl.h>
#include <sys/syscall.h>
#define PRIVATE (MAP_PRIVATE | MAP_ANONYMOUS)
#define MAP(at, bytes, flags) ((char *)mmap((void *)(at), bytes, 3, flags, -1, 0))
#define IN_FILE(flags) ({ int file = memfd_create("heap", 0); ftruncate(file, 1 << 21); \\
  (char *)mmap(flags ? MAP(0, 4096, PRIVATE) : 0, 1 << 21, 3, MAP_SHARED | flags, file, 0); })
`;
const TRIGGER = 'malloc a 1; malloc b 666';
let files = 0;
/** An allocator that runs some code in every malloc, or only in one that no probe makes. */
const allocatorWith = (code: string, when = 'size == 666') =>
  bench.write(
    `with-${++files}.c`,
    bump(`if (${when}) { ${code}; }`).replace('void *mymalloc', `${MAP}$&`),
  );

describe('where heapsim differs on purpose', () => {
  test.for([
    ['munmap(p, 4096)', /munmap\(0x7efffffff000, 4096\): not all of these pages are mapped/],
    ['madvise(p, 4096, MADV_DONTNEED)', /madvise\(0x7efffffff000, 4096\): not all/],
  ] as const)('%s of a page that is gone is a fault', async ([call, message]) => {
    const file = allocatorWith(`char *p = MAP(0, 4096, PRIVATE); munmap(p, 4096); ${call}`);
    await expect(bench.play(file, TRIGGER, { check: false })).rejects.toMatchObject({
      kind: 'bad-system-call',
      message: expect.stringMatching(message),
    });
  });

  test('to grow shared pages is a fault, since Linux cannot use the new ones', async () => {
    const code = 'char *p = mremap(MAP(0, 1, MAP_SHARED | MAP_ANON), 1, 1 << 20, 1); p[99999] = 1';
    const file = allocatorWith(code);
    await expect(bench.play(file, TRIGGER, { check: false })).rejects.toThrow(/raise SIGBUS/);
  });

  test('MADV_FREE never zeroes, and there are no huge pages', async () => {
    const file = allocatorWith(`char *p = strcpy(MAP(0, 4096, PRIVATE), "kept");
      madvise(p, 4096, MADV_FREE); puts(p);
      if (MAP(0, 2 << 20, PRIVATE | MAP_HUGETLB) == MAP_FAILED) perror(NULL)`);
    expect((await bench.play(file, TRIGGER)).log).toEqual(['kept', 'Cannot allocate memory']);
  });
});

describe('what heapsim lacks', () => {
  const RAW = 'return (void *)syscall(SYS_mmap, 0L, size, 3L, (long)PRIVATE, -1L, 0L)';

  sweep([
    ['return IN_FILE(0)', 'does not support a heap in a mapped file'],
    [RAW, 'cannot follow raw system calls'],
    ['IN_FILE(MAP_FIXED)', 'does not support MAP_FIXED for a mapped file'],
    ['mremap(IN_FILE(0), 4096, 4096, 0)', 'does not support mremap of a mapped file'],
    ['mremap(MAP(0, 1, PRIVATE), 1, 1, 3, 0x8000000)', 'does not support MREMAP_FIXED'],
    ['sbrk(1); MAP(0x10000000, 1, PRIVATE | MAP_FIXED)', 'does not support MAP_FIXED on the break'],
    ['MAP(0x7f0000000000, 1, PRIVATE | MAP_FIXED_NOREPLACE)', 'a mapping at 0x7f0000000000'],
    ['MAP((size_t)&size & -4096, 1, PRIVATE | MAP_FIXED)', 'does not support a mapping at 0x'],
    ['MAP(0, 1L << 40, PRIVATE | MAP_NORESERVE)', 'reservations of more than 262144 MiB'],
    ['for (;;) mmap(0, 1L << 36, PROT_NONE, PRIVATE, -1, 0)', 'reservations of more than'],
  ])('%s ends with 2, from the first call or a later one', ([code, message]) => {
    for (const when of ['1', 'size == 666']) {
      const { status, stderr } = bench.heapsim([
        'check',
        allocatorWith(code, when),
        bench.file(TRIGGER),
      ]);
      expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
    }
  });

  test('a system call in inline assembly cannot be followed', LONG, async (context) => {
    context.skip(process.arch !== 'x64', 'the assembly is for x86-64');
    const code = `char *end; __asm__ volatile("syscall" : "=a"(end) : "a"(12L), "D"(0L) : "rcx", "r11");
      __asm__ volatile("syscall" : "=a"(end) : "a"(12L), "D"(end + size) : "rcx", "r11");
      return end - size`;
    await expect(bench.play(allocatorWith(code, '1'), TRIGGER)).rejects.toThrow(/raw system calls/);
  });

  test('a wild pointer is a fault, even beside a raw system call', async () => {
    const file = allocatorWith('syscall(SYS_gettid); return (void *)0x12340', '1');
    await expect(bench.play(file, TRIGGER)).rejects.toMatchObject({ kind: 'outside-heap' });
  });
});

describe('mappings at addresses of its own', () => {
  const [LOW, FAR] = [0x800_0000, 0x7000_0000];
  /** Its blocks go below the break, above it, and among the mappings, in turn. */
  const scattering = () =>
    allocatorWith(
      `static size_t calls; size_t call = calls++, start = (size_t[]){${LOW}, ${FAR}, 0}[call % 3];
      char *p = MAP(start ? start + call / 3 * 65536 : 0, size, PRIVATE | (start ? MAP_FIXED : 0));
      return p == MAP_FAILED ? NULL : p`,
      'size < 65536',
    );

  sweep(['', ':bits=32'])('count towards the limit, until a reset%s', async (bits, context) => {
    if (bits) needs32Bits(context);
    const calls = 'malloc a 1; malloc b 1; malloc c 1; malloc d 1; reset; malloc a 1; malloc b 1';
    const { addresses, end } = await bench.play(scattering() + bits, calls, { heapLimit: 12_288 });
    expect([addresses, end.heapBytes]).toEqual([[LOW, FAR, TOP - 4096, 0, LOW, FAR], 8192]);
  });

  test('are drawn in order', LONG, () => {
    const trace = bench.file('malloc a 1; malloc b 1; malloc c 1; malloc d 70000');
    const args = ['replay', trace, '-p', scattering(), '--show', '4', '--html', 'own.html'];
    const { status, stdout } = bench.heapsim(args);
    expect([status, stdout.match(/^0x\w+$/gm)?.map(Number)]).toEqual([
      0,
      [LOW, BREAK, FAR, TOP - 4096],
    ]);
  });

  test('do not hold the pages below a block, as the break does', async () => {
    const pinnedAt = async (address: number) => {
      const code = `return MAP(${address}, 40960, PRIVATE) + 36864`;
      const { blame } = await bench.play(allocatorWith(code), 'malloc a 666');
      return blame?.pinning.pinnedBytes;
    };
    expect([await pinnedAt(FAR), await pinnedAt(0)]).toEqual([4096 - 666, 4096 - 666]);
  });

  test('a page that is gone is known for one', LONG, async () => {
    const code = `char *p = MAP(${LOW}, 1, PRIVATE); munmap(p, 1); *p = 1`;
    await expect(bench.play(allocatorWith(code), TRIGGER)).rejects.toThrow(
      /it touched 0x8000000, which is not mapped/,
    );
  });

  test('a reservation can be trimmed by pages smaller than the real ones', LONG, async () => {
    const file = allocatorWith(`munmap(mmap((void *)${LOW}, 8192, 0, PRIVATE, -1, 0), 256)`);
    const { end } = await bench.play(file, TRIGGER, { pageSize: 256 });
    expect(end.pagesUnmapped).toBe(1);
  });
});

import { describe, expect, test } from 'vitest';
import { textReader } from './reading.ts';

const { read, refusal } = textReader();

async function expectLog(format: string, lines: string[], calls: string[], notes: string[] = []) {
  expect(await read(lines)).toMatchObject({ format, calls, notes });
}

describe('blocks named by address', () => {
  test('a late release takes the oldest block at its address', () =>
    expectLog(
      'mtrace',
      [
        '+ 0x10 0x1',
        '+ 0x10 0x2',
        '+ 0x10 0x3',
        '- 0x10',
        '+ 0x10 0x4',
        '- 0x10',
        '- 0x10',
        '- 0x10',
        '- 0x10',
      ],
      [
        '0 malloc #1 1',
        '0 malloc #2 2',
        '0 malloc #3 3',
        '0 free #1',
        '0 malloc #4 4',
        '0 free #2',
        '0 free #3',
        '0 free #4',
      ],
      ['3 late-release from 2', '1 unknown-free from 9'],
    ));

  test('pointers past 2^53 stay apart, by tag and by low bit', () =>
    expectLog(
      'android',
      [
        '1: malloc 0xb400007a00000010 1',
        '1: malloc 0xb400007a00000011 2',
        '1: malloc 0xb500007a00000010 3',
        '1: free 0xb500007a00000010',
        '1: free 0xb400007a00000011',
      ],
      ['1 malloc #1 1', '1 malloc #2 2', '1 malloc #3 3', '1 free #3', '1 free #2'],
    ));

  test('a huge size is an error only if the call succeeded', async () => {
    const lines = ['+ 0x10 0x1', '+ (nil) 0xffffffffffffffff', '+ 0x20 0x10000000000000'];
    expect(await refusal(lines)).toMatch(/^trace:3: .* limit of 1 TiB/);
  });

  test('a last line without a newline counts only if it is surely whole', async () => {
    const start = '+ 0x55d0c0a012a0 0x30\n';
    expect((await read(`${start}+ 0x55d0c0a01400 0x2`)).notes).toEqual(['1 cut-line from 2']);
    expect((await read(`${start}- 0x55d0c0a012`)).notes).toEqual(['1 cut-line from 2']);
    expect((await read(`${start}- 0x55d0c0a012a0`)).totals.frees).toBe(1);
  });
});

describe('mtrace', () => {
  test('matches from the end of the line', () =>
    expectLog(
      'mtrace',
      [
        '= Start',
        '@ ./a + b - 0x1:[0x11c4] + 0x100 0',
        '@ [0x1] < 0x100',
        '@ [0x1] > 0x200 0x20',
        '! 0x200 0x7fffffffffff',
        '! 0x200 0',
        '= End',
      ],
      ['0 malloc #1 0', '0 realloc #1 32', '0 free #1'],
      ['1 failed-call from 5'],
    ));

  test('does not count the events that a fork repeats', () =>
    expectLog(
      'mtrace',
      ['= Start', '+ 0x10 0x1', '= Start', '+ 0x10 0x1', '- 0x10'],
      ['0 malloc #1 1', '0 free #1'],
      ['1 other-process from 2'],
    ));
});

describe('valgrind', () => {
  test('reads the aligned calls of each version', () =>
    expectLog(
      'valgrind',
      [
        '--7-- memalign(al 48, size 1) = 0x100',
        '--7-- memalign(alignment 64, size 2) = 0x200',
        '--7-- posix_memalign(al 64, size 9)',
        '--7-- posix_memalign(al 32, size 3) = 0x300',
        '--7-- posix_memalign(0x1FFEFFF0, 128, 4) = 0x400',
        '--7-- aligned_alloc(256, 5) = 0x500',
        '--7-- _ZnwmSt11align_val_t(size 6, al 512) = 0x600',
        '--7-- reallocarray(0x100,3,5) = 0x700',
        '--7-- free_aligned_sized(0x500,256,5)',
      ],
      [
        '0 memalign #1 64 1',
        '0 memalign #2 64 2',
        '0 memalign #3 32 3',
        '0 memalign #4 128 4',
        '0 memalign #5 256 5',
        '0 memalign #6 512 6',
        '0 realloc #1 15',
        '0 free #5',
      ],
      ['1 odd-alignment from 1', '1 no-result from 3'],
    ));

  test("takes an aligned call's result from the next line, but not from another call", () =>
    expectLog(
      'valgrind',
      [
        '--7-- posix_memalign(al 64, size 1)',
        '--7-- posix_memalign(al 64, size 2)',
        '--7--  = 0x100',
        '--7-- malloc_usable_size(0x0)aligned_alloc(al 32, size 3)malloc(4) = 0x200',
        '--7--  = 0x300',
      ],
      ['0 memalign #1 64 2', '0 malloc #2 4'],
      ['2 no-result from 1'],
    ));

  test('gives a delayed result to the thread that made the call', () =>
    expectLog(
      'valgrind',
      [
        'hi --00:00:00:01.250 7--   SCHED[1]:  acquired lock (x)',
        '--7-- malloc(10)  SCHED[1]: releasing lock (x)',
        '--7--   SCHED[2]:  acquired lock (x)',
        '--7-- malloc(20)  SCHED[1]:  acquired lock (x)',
        '--7--  = 0x100',
        '--7--   SCHED[2]:  acquired lock (x)',
        '--7--  = 0x200',
        '--7-- free(0x100)',
        '--7--   SCHED[2]: release lock in VG_(exit_thread)',
      ],
      ['1 malloc #1 10', '2 malloc #2 20', '2 free #1', '2 exit'],
    ));

  test("a forked child's calls before and after its first SCHED line are by one thread", () =>
    expectLog(
      'valgrind',
      [
        '--7--   SCHED[3]:  acquired lock (x)',
        '--8-- malloc(10) = 0x100',
        '--8--   SCHED[3]: releasing lock (x)',
        '--8--   SCHED[1]:  acquired lock (x)',
        '--8-- malloc(20) = 0x200',
        '--8--   SCHED[3]:  acquired lock (x)',
        '--8-- free(0x100)',
      ],
      ['0 malloc #1 10', '1 malloc #2 20', '0 free #1'],
    ));

  const forked = [
    '--1-- malloc(1) = 0x10',
    '--1-- free(0x0)',
    '--1-- free(0x0)',
    '--2-- malloc(2) = 0x10',
    '--2-- free(0x10)',
  ];

  test('takes the busiest process, or the one asked for', async () => {
    await expectLog('valgrind', forked, ['0 malloc #1 2', '0 free #1'], ['1 other-process from 1']);
    expect((await read(forked, { pid: 1 })).totals.liveBytes).toBe(1);
    expect(await refusal(forked, { pid: 3 })).toMatch(/no call by process 3\nChoose from 2, 1/);
  });
});

describe('ltrace', () => {
  test('frees on entry, allocates on return, and counts only the outermost call', () =>
    expectLog(
      'ltrace',
      [
        '[pid 812] 10:00:01.5 [0x4005] malloc(8) = 0x100 <0.000425>',
        '812 app->malloc(40 <unfinished ...>',
        '813 app->free(0x100 <unfinished ...>',
        '812 <... malloc resumed> )       = 0x100',
        '813 <... free resumed> )         = <void>',
        '813 strdup("malloc(9) = 0x900" <unfinished ...>',
        '813 realloc@libc.so.6(nil, 16 <unfinished ...>',
        '813 malloc@libc.so.6(16)         = 0x200',
        '813 <... realloc resumed> )      = 0x200',
        'my note: malloc(999) = 0x1234',
        'working... [pid 812] app->calloc(2, 3) = 0x300',
        '812 libc.so.6->free(24)          = <void>',
        '813 +++ exited (status 0) +++',
      ],
      [
        '812 malloc #1 8',
        '813 free #1',
        '812 malloc #2 40',
        '813 realloc #3 16',
        '812 calloc #4 2 6',
        '813 exit',
      ],
      ['1 misnamed-call from 12'],
    ));

  test('reads demangled names, wherever they stand', () =>
    expectLog(
      'ltrace',
      [
        'a->operator new(unsigned long, std::align_val_t)(256, 128, 0x56, 5 <unfinished ...>',
        'libstdc++.so.6->aligned_alloc(128, 256, 0x10, 5) = 0x100',
        '<... operator new(unsigned long, std::align_val_t) resumed> ) = 0x100',
        'operator new[](unsigned long)@libstdc++.so.6(100, 1, 0x55, 0) = 0x200',
        'operator new(unsigned long, void*)(8, 0x200, 0, 0) = 0x200',
        'operator delete(void*, unsigned long, std::align_val_t)(0x100, 256, 128, 3) = 0',
      ],
      ['0 memalign #1 128 256', '0 malloc #2 100', '0 free #1'],
    ));

  test('counts strdup and its kin once, whether or not their malloc is traced', () =>
    expectLog(
      'ltrace',
      [
        String.raw`strdup("a\n"b"\351") = 0x100`,
        'strdup@libc.so.6("abc" <unfinished ...>',
        'malloc@libc.so.6(4) = 0x200',
        '<... strdup resumed> ) = 0x200',
        'app->strdup("abcde" <unfinished ...>',
        'libc.so.6->free(6) = <void>',
        '<... strdup resumed> ) = 0x300',
        'strndup("abcdefgh", 2) = 0x400',
        'strdup("abc"...) = 0x500',
        'asprintf(0x7ffd, 0x5600, 1, 2) = 5',
        'realpath(0x5600, 0x7ffd, 1, 2) = 0x7ffd',
        'posix_memalign@libc.so.6(0x7ffd, 16, 9, 7 <unfinished ...>',
        'malloc@libc.so.6(9) = 0x600',
        '<... posix_memalign resumed> ) = 0',
      ],
      [7, 4, 6, 3, 5, 9].map((size, at) => `0 malloc #${at + 1} ${size}`),
      ['1 misnamed-call from 6', '1 guessed-size from 9', '1 no-size from 10'],
    ));

  test('tells a forked child from a thread', async () => {
    const lines = [
      '1 a->malloc(1) = 0x10',
      '1 fork() = 2',
      '2 a->malloc(2) = 0x20',
      '3 a->malloc(4) = 0x20',
    ];
    await expectLog(
      'ltrace',
      lines,
      ['1 malloc #1 1', '3 malloc #2 4'],
      ['1 other-process from 3'],
    );
    expect((await read(lines, { pid: 2 })).calls).toEqual(['2 malloc #1 2']);
  });
});

test('logalloc keeps thread ids past 2^53 apart, and reads an empty slot as null', () =>
  expectLog(
    'logalloc',
    [
      '4 9007199254740993 valloc(10)=#1',
      '4 9007199254740992 realloc(#2,5)=#2',
      '4 jemalloc_stats()',
      '4 free(#3)',
    ],
    [
      '9007199254740993 memalign #1 4096 10',
      '9007199254740992 realloc #2 5',
      'mark stats 1',
      '0 free NULL',
    ],
  ));

test("Android's realloc has the new pointer first", () =>
  expectLog(
    'android',
    [
      '9: malloc 0x10 8 100 200',
      '9: realloc 0x20 0x10 16 300 400 -1',
      '9: realloc 0x0 0x20 99',
      '9: realloc 0x0 0x20 0',
      '9: thread_done 0x0',
      '8: thread_done 0x0',
    ],
    ['9 malloc #1 8', '9 realloc #1 16', '9 free #1', '9 exit'],
    ['1 failed-call from 3'],
  ));

test('an interpreted heaptrack file frees the newest of equal blocks', () =>
  expectLog(
    'heaptrack',
    ['v 10400 3', 'X app', 'a 1f 1', 'a 20 1', '+ 0', '+ 1', '+ 0', '- 0', '- 0', '- 0', '+ 2'],
    ['0 malloc #1 31', '0 malloc #2 32', '0 malloc #3 31', '0 free #3', '0 free #1'],
    ['1 guessed-free from 8', '1 unknown-free from 10', '1 bad-line from 11'],
  ));

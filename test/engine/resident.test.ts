// Resident memory and the blame for it, worked out by hand.

import { definePolicy, type Result } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { UNKNOWN_FRAME } from '../../src/trace/annotations.ts';
import { partedStack } from '../../src/watchers/blame/sites.ts';
import { plainName } from '../../src/trace/frames.ts';
import { heapsim } from '../support/run.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const PAGE = 4096;
const MiB = 2 ** 20;

test.for<[string, string, number]>([
  ['glibc', 'malloc a 100', 1],
  // The cache and the block take 0x290 + 3,440 = 4,096 bytes, so the top's header starts the next page.
  ['glibc', 'malloc a 3432', 2],
  // The first page, and a header in each of the eight halves from 4 to 512 KiB.
  ['buddy', 'malloc a 100', 9],
  // The slot, and the slab's record at its far end.
  ['pool', 'malloc a 100', 2],
  ['arena', 'malloc a 100', 1],
  ['first-fit', 'malloc a 12000; free a', 0],
])('under %s, %s leaves %i pages resident', async ([policy, calls, pages]) => {
  expect((await bench.play(policy, calls)).end.residentBytes).toBe(pages * PAGE);
});

test('a realloc that copies holds both blocks for an instant, and one that remaps does not', async () => {
  const peak = async (policy: string) =>
    Math.round(
      (await bench.play(policy, 'malloc a 10M; realloc a 11M')).end.peakResidentBytes / MiB,
    );
  expect([await peak('first-fit'), await peak('glibc')]).toEqual([20, 11]);
});

test("malloc_trim discards the pages inside a binned chunk, and leaves a thread arena's top", async () => {
  const calls = (thread: number) =>
    `#@ mallopt M_TRIM_THRESHOLD 1000000; T0 malloc z 8; T${thread} malloc a 100000; T${thread} malloc pin 8; ` +
    `T${thread} malloc b 100000; T${thread} free a; T${thread} free b; mark before; #@ malloc_trim 0`;
  const given = ({ marks, end }: Result) => (marks[0].residentBytes - end.residentBytes) / PAGE;
  // The first block alone has 23 or 24 pages, as it lies. The break also loses the second's 25.
  expect(given(await bench.play('glibc', calls(1)))).toBe(24);
  expect(given(await bench.play('glibc', calls(0)))).toBe(23 + 25);
});

describe('a plug-in', () => {
  const discarding = (pages: number) =>
    definePolicy({
      create({ heap }) {
        const start = heap.brk;
        return {
          malloc: () => heap.sbrk(PAGE),
          free() {},
          mallocTrim: () => heap.discard(start, pages * PAGE),
        };
      },
    });
  const CALLS = 'malloc a 8; malloc b 8; free a; #@ malloc_trim 0';

  test('can discard pages, which stay in its heap', async () => {
    const { end } = await bench.play(discarding(1), CALLS);
    expect(end).toMatchObject({ heapBytes: 8192, residentBytes: 4096, peakResidentBytes: 8192 });
  });

  test('is caught when it discards a live block, with a trace that shows it', async () => {
    await expect(bench.play(discarding(2), CALLS)).rejects.toMatchObject({
      kind: 'unmapped-live-block',
      message: expect.stringContaining('it discarded 0x10000000..0x10002000'),
      shrunkTrace: expect.arrayContaining(['#@ malloc_trim 0']),
    });
  });
});

describe('a block pins the free pages below it', () => {
  test("in a thread's arena, and in the heaps that came before its own", async () => {
    // Three to a heap, so the last is in the third.
    const blocks = ['a', 'b', 'c', 'd', 'e', 'f'];
    const calls = [
      'T0 malloc z 8',
      ...blocks.map((id) => `T1 malloc ${id} 20M`),
      'T1 malloc pin 20M; T1 realloc pin 8',
      ...blocks.map((id) => `T1 free ${id}`),
    ];
    const { worst } = (await bench.play('glibc:mmap_threshold=1G', calls.join('; '))).blame.pinning;
    expect([worst[0].id, Math.round(worst[0].pinnedBytes / MiB)]).toEqual(['pin', 120]);
  });

  test.for([
    [false, 3 * PAGE - 8],
    [true, PAGE - 8],
  ] as const)(
    'in a reservation, unless it gives back pages from the middle: %s',
    async ([makesHoles, pinned]) => {
      const policy = definePolicy({
        create({ heap }) {
          let next = heap.reserve(MiB);
          return {
            malloc: () => (heap.commit(next, PAGE), (next += PAGE) - PAGE),
            free(address, size) {
              if (makesHoles && size === 9) heap.decommit(address, PAGE);
            },
          };
        },
      });
      const { blame } = await bench.play(
        policy,
        'malloc a 9; malloc b 10; malloc c 8; free a; free b',
      );
      expect(blame.pinning.worst.find(({ id }) => id === 'c')?.pinnedBytes).toBe(pinned);
    },
  );
});

describe('call sites', () => {
  const frames = ['xmalloc', 'keep', 'scratch', 'main', 'other'].map(
    (name, at) => `#@ frame ${at + 1} {"function":"${name}","file":"a.c","line":${at + 1}}`,
  );
  const CALLS = [
    ...frames,
    '#@ stack 1 1 2 4; #@ stack 2 1 3 4; #@ stack 3 2 5',
    'malloc big 4M #@2; malloc kept 100 #@1; malloc too 28 #@3; free big',
  ].join('; ');

  test('sum their blocks over callers and wrappers', async () => {
    const { sites } = (await bench.play('sbrk-first-fit:header=0', CALLS)).blame;
    expect(sites).toMatchObject([
      {
        frames: [{ function: 'keep', file: 'a.c', line: 2 }, { function: 'main' }],
        through: [{ function: 'xmalloc' }],
        pinnedBytes: 4 * MiB + PAGE - 128,
        pinningBlocks: 2,
        liveBytesAtEnd: 128,
        grownBytes: 128,
      },
      {
        frames: [{ function: 'scratch' }, {}],
        pinnedBytes: 0,
        liveBytesAtPeak: 4 * MiB,
        liveBytesAtEnd: 0,
        grownBytes: 4 * MiB,
      },
    ]);
  });

  describe('in order', () => {
    const calls = [
      ...['small', 'low', 'large', 'high'].map(
        (name, at) => `#@ frame ${at + 1} {"function":"${name}"}; #@ stack ${at + 1} ${at + 1}`,
      ),
      'malloc a 8192 #@1; malloc b 128 #@2; malloc c 32640 #@3; malloc d 64 #@4; free a; free c',
    ].join('; ');
    // b starts page 2, above two empty pages. d starts page 10, above seven more.
    const [low, high] = [3 * PAGE - 128, 8 * PAGE - 64];

    test.for([
      ['go by pinned bytes, and then by weight', 20, { high, low, large: 0, small: 0 }],
      ['keep the weightiest if rows are few, though it pins nothing', 2, { high, large: 0 }],
    ] as const)('%s', async ([, blameRows, expected]) => {
      const { blame } = await bench.play('sbrk-first-fit:header=0', calls, { blameRows });
      expect(blame.sites.map((site) => [site.frames[0].function, site.pinnedBytes])).toEqual(
        Object.entries(expected),
      );
    });
  });

  test('show the callers in their weightiest stack', async () => {
    const calls = [...frames, '#@ stack 1 2 4; #@ stack 2 2 5; #@ stack 3 2 3'].join('; ');
    const blocks = 'malloc a 4096 #@1; malloc b 12288 #@2; malloc c 8192 #@3';
    const { blame } = await bench.play('sbrk-first-fit:header=0', `${calls}; ${blocks}`);
    expect(blame.sites).toMatchObject([{ frames: [{ function: 'keep' }, { function: 'other' }] }]);
  });

  test('with no lines are merged by their first named function, and no two rows are alike', () => {
    const long = (middle: string) => `${'a'.repeat(40)}${middle}${'z'.repeat(40)}`;
    const names = [
      null,
      null,
      'rb_str_new',
      'rb_str_new',
      'a_name_that_leaves_no_room_for_its_file',
      long('b'),
      long('c'),
    ];
    const calls = [
      ...names.map(
        (name, at) =>
          `#@ frame ${at} ${JSON.stringify({ function: name, module: '/lib/libruby.so', offset: at })}`,
      ),
      ...['0 2', '1 3', '4', '5', '6'].map(
        (ids, at) => `#@ stack ${at + 1} ${ids}; malloc ${at} ${5 - at}00 #@${at + 1}`,
      ),
    ];
    const { stdout } = heapsim(['replay', bench.file(calls.join('; ')), '--no-debug']);
    expect(stdout).toMatch(
      /^rb_str_new \(libruby\.so\) .* 900 B.*\na_name_that_leaves_no_room_for_its_file .*\na+….* #3 .*\na+….* #4 /m,
    );
  });

  test('come before the timing, whose details a recording leaves to --full', () => {
    const titles = (...flags: string[]) =>
      heapsim([
        'replay',
        bench.file(`#@ glibc 2.36; ${CALLS}; ${'malloc x 8; free x; '.repeat(60)}mark end`),
        '--no-debug',
        ...flags,
      ]).stdout.match(/^(Blame: call sites|Timing|Where the modelled time)/gm);
    expect(titles()).toEqual(['Blame: call sites', 'Timing']);
    expect(titles('--full')).toEqual(['Blame: call sites', 'Timing', 'Where the modelled time']);
  });

  test('the diagnosis names the first', () => {
    const { stdout } = heapsim([
      'replay',
      bench.file(CALLS),
      '--policy',
      'sbrk-first-fit',
      '--no-debug',
    ]);
    expect(stdout.replaceAll('\n', ' ')).toMatch(
      /Diagnosis At the end, .* 2 blocks from keep \(a\.c:2\) pin 4\.00 MiB/,
    );
  });

  test.for<[(string | null)[], string | null]>([
    [
      [
        'operator new(unsigned long)',
        'std::vector<int, std::allocator<int> >::push_back(int&&)',
        'Cache::put(int)',
      ],
      'Cache::put(int)',
    ],
    [
      ['void* std::__new_allocator<char>::allocate(unsigned long)', 'f(std::string)'],
      'f(std::string)',
    ],
    [['g_malloc0', 'g_strdup', 'parse'], 'parse'],
    [['pool_alloc.part.0', 'allocate_request'], 'allocate_request'],
    [[null, 'sqlite3Malloc', 'open_page'], 'open_page'],
    [
      ['__rdl_alloc', 'alloc::raw_vec::finish_grow', 'app::load::h0123456789abcdef'],
      'app::load::h0123456789abcdef',
    ],
    [[null, 'main'], 'main'],
    [[null, null, '_start'], null],
    [['xmalloc'], 'xmalloc'],
  ])('of %j, the site is %s', ([names, site]) => {
    const stack = names.map((name) => ({ ...UNKNOWN_FRAME, function: name }));
    expect(partedStack(stack).frames[0].function).toBe(site);
  });

  test.for([
    ['void ns::grow<int, a<b> >(int) const', 'ns::grow'],
    ['(anonymous namespace)::Job::operator()(int)', 'Job::operator()'],
    ['operator new[](unsigned long)', 'operator new[]'],
    ['remember.constprop.0', 'remember'],
    ['grow(int) [clone .isra.0]', 'grow'],
    ['read_body[abi:cxx11]()', 'read_body'],
    ['main::{lambda(int, char*)#1}::operator()(int) const', 'main::{lambda#1}::operator()'],
    ['Pool::run(int) const::{lambda()#2}::operator()()', 'Pool::run::{lambda#2}::operator()'],
    ['auto f()::{lambda(auto:1)#1}::operator()<int>(int) const', 'f::{lambda#1}::operator()'],
    ['Log& operator<< <int>(Log&, int)', 'operator<<'],
    ['Key::operator<(Key const&) const', 'Key::operator<'],
    ['Ref<int>::operator->()', 'Ref::operator->'],
    ['Table::operator[](int)', 'Table::operator[]'],
    ['Name::operator char const*() const', 'Name::operator char const*'],
    ['call(void (*)(int), std::function<int (char)>)', 'call'],
    ['ns::cut<std::pair<int, std::vec', 'ns::cut'],
    ['<app::Row<T> as app::Load>::load', '<app::Row as app::Load>::load'],
    ['<(A, B) as app::Load>::load::{{closure}}', '<(A, B) as app::Load>::load::{{closure}}'],
    ['app::run<fn(u8) -> u8>::h0123456789abcdef', 'app::run'],
  ])('%s is shown as %s', ([name, plain]) => expect(plainName(name)).toBe(plain));
});

describe('the free bytes of glibc', () => {
  test('are each in one place', async () => {
    const small = Array.from({ length: 10 }, (_, at) => at);
    const calls = [
      'T0 malloc z 8; T1 malloc big 100000',
      ...small.map((id) => `T1 malloc ${id} 24`),
      'T1 free big',
      ...small.map((id) => `T1 free ${id}`),
    ];
    const { blame, end } = await bench.play('glibc', calls.join('; '));
    const [main, other] = blame.excess.glibc!.arenas;
    expect(other).toMatchObject({
      arena: 1,
      threads: 1,
      binBytes: 100_016,
      binBytesAboveLive: 100_016,
      cacheBytes: 7 * 32,
      fastbinBytes: 3 * 32,
    });
    expect(main.topBytes + other.topBytes + 100_016 + 10 * 32).toBe(end.freeBytes);
    expect(main.heapBytes + other.heapBytes).toBe(end.heapBytes);
  });
});

test.for([
  ['glibc:top_pad=64M', 'malloc z 8; malloc a 30M; free a', /free at the top of the main arena\./],
  [
    'glibc',
    'malloc z 8; malloc a 8M; free a; malloc a 7M; malloc b 24; free a; free b',
    /7\.00 MiB of it lies above the highest live block\. .*run "heapsim why"/,
  ],
  ['glibc', 'malloc a 8M', /The heap is mostly in use/],
] as const)('the diagnosis under %s of %s', ([policy, calls, sentence]) => {
  const { stdout } = heapsim(['replay', bench.file(calls), '--no-debug', '-p', policy]);
  expect(stdout.replaceAll('\n', ' ')).toMatch(sentence);
});

describe('measured beside modelled', () => {
  const report = (mebibytes: number, ...flags: string[]) => {
    const trace = bench.file(`#@ glibc 2.36; malloc a 100M; #@ resident ${mebibytes * MiB}`);
    return heapsim(['replay', trace, '--no-debug', ...flags]);
  };

  test.for<[number, string, RegExp | undefined]>([
    [95, 'glibc', undefined],
    [108, 'glibc', undefined],
    [80, 'glibc', /never wrote/],
    [80, 'tlsf', /never wrote/],
    [130, 'glibc', /30\.0 MiB does not come from malloc/],
    [130, 'tlsf', undefined],
  ])('with %i MiB measured for 100 live, %s warns %s', ([mebibytes, policy, warning]) => {
    const table = report(mebibytes, '--policy', policy).stdout.replaceAll('\n', ' ');
    const { stderr } = report(mebibytes, '--policy', policy, '--format', 'json');
    expect([table.includes('Warning:'), stderr !== '']).toEqual([
      Boolean(warning),
      Boolean(warning),
    ]);
    for (const text of warning ? [table, stderr] : []) expect(text).toMatch(warning!);
  });

  test("a forked child's excess is not put down to memory outside malloc", () => {
    const trace = bench.file(`#@ glibc 2.36; malloc a 2M; mark fork; #@ resident ${40 * MiB}`);
    const text = heapsim(['replay', trace, '--no-debug', '-p', 'glibc']).stdout.replaceAll(
      '\n',
      ' ',
    );
    expect(text).toMatch(/is not in this trace.* its parent's trace/);
  });

  test('a gate takes the modelled figures', () => {
    const statuses = ['peakResidentBytes>99M', 'end.residentBytes>101M'].map(
      (gate) => report(100, '--fail-if', gate).status,
    );
    expect(statuses).toEqual([1, 0]);
  });

  test('a malloc_trim that is typed after the last sample is not held against it', async () => {
    const { recorded } = await bench.play(
      'glibc',
      'malloc a 8; #@ resident 5000; #@ malloc_trim 0',
    );
    expect(recorded?.measuredEndResidentBytes).toBeNull();
  });

  test('a trace that was cut long after its last sample has none for its end', async () => {
    const calls = `#@ resident 5000; ${'malloc a 8; free a; '.repeat(600)}mark late`;
    expect((await bench.play('glibc', calls)).recorded).toMatchObject({
      measuredPeakResidentBytes: 5000,
      measuredEndResidentBytes: null,
      measuredMarkResidentBytes: [null],
    });
  });
});

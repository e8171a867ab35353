import { describe, expect, test, type TestContext } from 'vitest';
import { resolveAllocators } from '../../src/native/measure/allocators.ts';
import { measureTrace, netTime } from '../../src/native/measure/measure.ts';
import { assignLanes } from '../../src/native/measure/plan-file.ts';
import { NO_SETTINGS, tunableVariables } from '../../src/native/measure/settings.ts';
import { openTrace } from '../../src/trace/open/open.ts';
import { LONG, scratchFolder, sweep } from '../support/run.ts';
import { compile } from '../support/tools.ts';
import { needsLibrary, needsLinux } from './needs.ts';

const scratch = scratchFolder();
const MiB = 2 ** 20;

function student(context: TestContext, name: string, ...defines: string[]) {
  needsLinux(context);
  const flags = ['-shared', '-fPIC', '-fno-builtin', ...defines.map((define) => `-D${define}`)];
  return compile(context, 'test/native/programs/student.c', scratch.path(`${name}.so`), flags);
}

async function measure(lines: string[], specs: string[], timeoutSeconds = 60) {
  const trace = await openTrace(scratch.write('trace.txt', `${lines.join('\n')}\n`));
  const allocators = (await Promise.all(specs.map(resolveAllocators))).flat();
  return measureTrace(trace, allocators, { repeats: 1, timeoutSeconds });
}

const times = (count: number, lines: (at: number) => string[]) =>
  Array.from({ length: count }, (_, at) => lines(at)).flat();

const EVERY_CALL = [
  'T0 malloc a 100',
  'T0 calloc b 10 30',
  'T1 realloc a 20000',
  'T1 memalign c 256 50',
  'T0 realloc a 5',
  'T0 malloc d 0',
  'T1 free b',
  'T1 exit',
  'T1 realloc e 40',
  'T0 free a',
];
const WITH_666 = ['# a comment', 'T0 malloc a 64', 'T1 malloc b 666', 'T0 free a', 'T0 free b'];

test('the median of the empty runs is subtracted from each run, never below zero', () => {
  expect(netTime([1, 9, 4, 6], [1, 50, 2])).toEqual({
    medianSeconds: 3,
    minSeconds: 0,
    maxSeconds: 7,
    replayerSeconds: 2,
    repeats: 4,
  });
});

describe('working allocators', () => {
  sweep(
    [
      ['system', 'libc.so.6'],
      ['jemalloc', 'libjemalloc.so.2'],
      ['tcmalloc', 'libtcmalloc_minimal.so.4'],
      ['mimalloc', 'libmimalloc.so.2', 'libmimalloc.so.3'],
    ],
    2,
  )('%s serves every kind of call', async ([name, ...libraries], context) => {
    needsLinux(context);
    needsLibrary(context, ...libraries);
    const [result] = await measure(EVERY_CALL, [name]);
    expect(result.problem).toBeUndefined();
    expect(result).toMatchObject({ calls: 9, threads: 3, peakLiveBytes: 20_350, emulated: [] });
  });

  test('missing functions are made up, whatever the names and the path', async (context) => {
    const results = await measure(EVERY_CALL, [
      student(context, 'plain: names'),
      `${student(context, 'husky', 'PREFIX=h')}:prefix=h`,
      `${student(context, 'lab', 'PREFIX=mm_', 'NEEDS_INIT')}:prefix=mm_:init=mm_init`,
      `${student(context, 'plain-lab', 'NEEDS_INIT')}:init=mm_init`,
      student(context, 'lab', 'PREFIX=mm_', 'NEEDS_INIT'),
    ]);
    expect(results.map(({ problem }) => problem)).toEqual(Array(5).fill(undefined));
    for (const { emulated } of results) expect(emulated).toEqual(['calloc', 'realloc', 'memalign']);
  });

  test("resident memory is the allocator's alone, and is the peak", async (context) => {
    // 62 KB are live at a time. The bump allocator never reuses: it takes 200,000 × 160 bytes.
    const lines = times(200_000, (at) => [
      ...(at < 400 ? [] : [`T0 free ${at % 400}`]),
      `T0 malloc ${at % 400} 155`,
    ]);
    const [bump, system] = await measure(lines, [student(context, 'bump'), 'system']);
    expect(Math.abs(bump.memory!.peak.median - 32_000_000)).toBeLessThan(MiB);
    expect(system.memory?.peak.median).toBeLessThan(MiB);
    const [unmapped] = await measure(['malloc a 64M', 'free a'], ['system']);
    expect(Math.abs(unmapped.memory!.peak.median - 64 * MiB)).toBeLessThan(3 * MiB);
  });

  test("hundreds of threads hand blocks on, and their stacks aren't counted", async (context) => {
    const lines = times(6000, (at) => [
      `T${at % 400} malloc x 16`,
      `T${(at * 7 + 1) % 400} realloc x 32`,
      `T${(at * 13 + 2) % 400} free x`,
    ]);
    const [result] = await measure(lines, [`${student(context, 'husky', 'PREFIX=h')}:prefix=h`]);
    expect(result.problem).toBeUndefined();
    expect(result.threads).toBe(400);
    expect(result.memory?.peak.median).toBeLessThan(MiB);
  });

  test('threads that allocate gigabytes for each other come to an end', async (context) => {
    needsLinux(context);
    const lines = times(300, (at) => [`T${at % 2} malloc x 4M`, `T${2 + (at % 3)} free x`]);
    const [result] = await measure(lines, ['system']);
    expect(result.problem).toBeUndefined();
    expect(result.memory?.peak.median).toBeLessThan(20 * MiB);
  });
});

describe('only the threads that are alive at once count', () => {
  test('a thread takes the lane of the one that ended first, once 64 lanes are in use', () => {
    // Threads 0 to 63 start at steps 1 to 64. Of them 0, 9 and 5 end early, in that order.
    const firstSteps = [...Array.from({ length: 64 }, (_, at) => at + 1), 70, 71, 72, 80];
    const lastSteps = firstSteps.map((first) => first + 100);
    Object.assign(lastSteps, { 0: 1, 9: 65, 5: 66, 65: 75 });
    const { ofThread, count } = assignLanes(firstSteps, lastSteps);
    expect([...ofThread.subarray(62)]).toEqual([62, 63, 9, 5, 64, 5]);
    expect(count).toBe(65);
  });

  test.for([
    ['an exit', ['exit']],
    ['no exit', []],
  ] as const)(
    '9,000 in turn, with %s, each freeing the block of the last',
    LONG,
    async ([, end], context) => {
      needsLinux(context);
      const lines = times(9000, (at) =>
        [...(at ? ['free x'] : []), 'malloc x 100', ...end].map((call) => `T${at} ${call}`),
      );
      const [result] = await measure(lines, ['system']);
      expect(result.problem).toBeUndefined();
      expect(result).toMatchObject({ threads: 9000, calls: 17_999, peakLiveBytes: 100 });
      expect(result.memory?.peak.median).toBeLessThan(MiB);
    },
  );

  test.for([
    ['that exits has ended before the next call', ['exit'], 1],
    ['that does not exit keeps what it holds', [], 12],
  ] as const)('a thread %s', async ([, end, holders], context) => {
    // Each of 12 threads holds 8 MiB until its slow destructor has run.
    const library = student(context, 'holder', 'PREFIX=h', 'FAULT=hold_for_thread()');
    const lines = times(12, (at) =>
      [`malloc ${at} 666`, ...end].map((call) => `T${at + 1} ${call}`),
    );
    const [result] = await measure(['T0 malloc a 1', ...lines], [`${library}:prefix=h`]);
    expect(Math.round(result.memory!.peak.median / (8 * MiB))).toBe(holders);
  });

  test("a library with no calloc is never given the C library's blocks", async (context) => {
    const library = student(context, 'strict', 'STRICT_FREE');
    const [result] = await measure(
      times(100, (at) => [`T${at} malloc x 8`, `T${at} free x`, `T${at} exit`]),
      [library],
    );
    expect([result.problem, result.threads]).toEqual([undefined, 100]);
  });

  test('8,193 at once are refused at the first call of the last', async (context) => {
    needsLinux(context);
    const lines = ['malloc', 'realloc'].flatMap((call) =>
      times(8193, (at) => [`T${at} ${call} ${at} 8`]),
    );
    await expect(measure(lines, ['system'])).rejects.toThrow(
      'trace.txt:8193: cannot measure more than 8,192 threads alive at once',
    );
  });
});

describe('faulty allocators are reported with the trace line, and the next is still measured', () => {
  test.for([
    ['*(volatile int *)0 = 1', 'crashed', 3, /SIGSEGV in malloc/],
    ['hmalloc(size)', 'crashed', 3, /SIGSEGV in malloc/],
    ['fputs("bad heap\\n", stderr); abort()', 'crashed', 3, /SIGABRT.*it said: bad heap/],
    ['exit(0)', 'crashed', 3, /exited with status 0 in malloc/],
    ['for (;;) pause()', 'hung', 3, /no progress for 2 s in malloc/],
    ['return NULL', 'out-of-memory', 3, /malloc returned NULL/],
    ['top[-20] = 0', 'corrupt', 4, /the block from line 2 was overwritten before this free/],
    ['return top - 64', 'corrupt', 4, /the block from line 2 was overwritten/],
  ] as const)('%s', async ([fault, status, line, message], context) => {
    const library = student(context, fault.replace(/\W/g, ''), 'PREFIX=h', `FAULT=${fault}`);
    const timeout = status === 'hung' ? 2 : 60;
    const [faulty, system] = await measure(WITH_666, [`${library}:prefix=h`, 'system'], timeout);
    expect(faulty.problem).toEqual({ status, line, message: expect.stringMatching(message) });
    expect(faulty.time).toBeUndefined();
    expect(system.time?.repeats).toBe(1);
  });

  test.for([
    ['calloc b 4 4', /not all zero/],
    ['realloc a 99', /realloc lost the contents of the block from line 1/],
    ['memalign b 64 8', /not aligned/],
  ] as const)('a careless %s', async ([call, message], context) => {
    const library = student(context, 'careless', 'PREFIX=h', 'CARELESS');
    const [{ problem }] = await measure(['malloc a 9', call], [`${library}:prefix=h`]);
    expect(problem).toEqual({
      status: 'corrupt',
      line: 2,
      message: expect.stringMatching(message),
    });
  });

  test('damage to a block that is never freed', async (context) => {
    const library = student(context, 'scribbler', 'PREFIX=h', 'FAULT=top[-20] = 0');
    const [{ problem }] = await measure(WITH_666.slice(0, 3), [`${library}:prefix=h`]);
    expect(problem?.message).toBe('the block from line 2 was overwritten before the end');
  });

  test('threads really are inside the allocator at once, but only when timed', async (context) => {
    // The first thread in waits a second for company, and any company aborts.
    const fault = 'static _Atomic int in; if (in++) abort(); sleep(1); in--';
    const library = student(context, 'unsafe', 'PREFIX=h', `FAULT=${fault}`);
    const lines = ['T0 malloc a 1', ...times(3, (at) => [`T${at} malloc ${at} 666`])];
    const [result] = await measure(lines, [`${library}:prefix=h`]);
    expect(result.problem?.message).toMatch(/SIGABRT.*may not be thread-safe/);
    expect(result.memory?.peak.median).toBeDefined();
  });
});

describe('what a recording says is replayed', () => {
  const mebibytes = (bytes = NaN) => Math.round(bytes / MiB);
  // The freed mapping raises the threshold, so the second block lies on the break, below the third.
  const PINNED = [
    'malloc a 24M',
    'free a',
    'malloc b 16M',
    'malloc c 200000',
    'mark both',
    'free b',
  ];

  sweep<[string, string[], string[], number]>(
    [
      ['system', [], [], 16],
      ['system', [], ['#@ malloc_trim 0'], 0],
      ['system', ['#@ mallopt M_MMAP_THRESHOLD 1000000'], [], 0],
      ['system', ['#@ env MALLOC_MMAP_THRESHOLD_ "1000000"'], [], 0],
      ['system:mmap_threshold=1M', [], [], 0],
      ['system:mmap_threshold=30M', ['#@ mallopt M_MMAP_THRESHOLD 1000000'], [], 16],
      [
        'system:mmap_threshold=30M',
        ['#@ env GLIBC_TUNABLES "glibc.malloc.mmap_threshold=9"'],
        [],
        16,
      ],
    ],
    2,
  )('%s, after %j and before %j', async ([spec, before, after, atEnd], context) => {
    needsLinux(context);
    const [{ memory }] = await measure([...before, ...PINNED, ...after], [spec]);
    expect([memory?.marks[0], memory?.end].map((at) => mebibytes(at?.median))).toEqual([16, atEnd]);
  });

  test.for([
    ['glibc:arena_max=2', /Did you mean system/],
    ['tcache_count=0', /Join settings with colons/],
    ['system:arena_mx=2', /arena_max/],
    ['tcmalloc:release_rate=fast', /cannot be "fast"/],
  ] as const)('%s is refused', async ([spec, advice]) => {
    await expect(resolveAllocators(spec)).rejects.toThrow(advice);
  });

  test('only numbers for malloc are taken from its environment', () => {
    const environment = {
      MALLOC_CONF: 'prof:true',
      GLIBC_TUNABLES: 'glibc.rtld.nns=9:glibc.malloc.mxfast=0x10',
    };
    const variables = tunableVariables(NO_SETTINGS, { environment, facts: {} });
    expect(variables).not.toHaveProperty('MALLOC_CONF');
    expect(variables.GLIBC_TUNABLES).toBe('glibc.malloc.mxfast=16');
  });

  test.for([
    ['jemalloc', 'narenas=1', 'libjemalloc.so.2'],
    ['tcmalloc', 'release_rate=10', 'libtcmalloc_minimal.so.4'],
    ['mimalloc', 'use_numa_nodes=1', 'libmimalloc.so.2', 'libmimalloc.so.3'],
  ])(
    '%s takes %s, and a misspelt setting is refused',
    async ([name, setting, ...libraries], context) => {
      needsLinux(context);
      needsLibrary(context, ...libraries);
      const [right, wrong] = await measure(PINNED, [`${name}:${setting}`, `${name}:arenaz=1`]);
      expect(right.problem).toBeUndefined();
      expect(wrong.problem?.message).toContain('does not take the setting arenaz');
    },
  );
});

describe('allocators that cannot be used', () => {
  test('each says what to do', async (context) => {
    const husky = student(context, 'husky', 'PREFIX=h');
    const results = await measure(WITH_666, [
      `${husky}:prefix=my`,
      `${husky}:prefix=h:init=start`,
      scratch.path('absent.so'),
      scratch.write('text.so', 'not a library'),
      `${student(context, 'no-helper', 'PREFIX=h', 'FAULT=void helper(); helper()')}:prefix=h`,
    ]);
    expect(results.map(({ problem }) => `${problem?.status}: ${problem?.message}`)).toEqual([
      expect.stringMatching(/^unavailable: .*no function mymalloc; check the prefix/),
      'unavailable: the library has no function start',
      'unavailable: no such file; check the path',
      expect.stringMatching(/^unavailable: .*cc -shared -fPIC/),
      expect.stringMatching(/^unavailable: undefined symbol: helper; link in/),
    ]);
  });

  test.for([
    ['jemalloc', /apt install libjemalloc2$/],
    ['tcmalloc', /minimal4t64 \(Debian 13, Ubuntu 24.04\) or libtcmalloc-minimal4 \(Debian 12\)/],
    ['mimalloc', /libmimalloc3 \(Debian 13\) or libmimalloc2.0 \(Debian 12, Ubuntu 24.04\)/],
  ] as const)('%s, when not installed, names its package', async ([name, hint], context) => {
    needsLinux(context);
    const absent = { ...(await resolveAllocators(name))[0], libraries: ['libabsent.so.2'] };
    const trace = await openTrace(scratch.write('one.txt', 'malloc a 1\n'));
    const [{ problem }] = await measureTrace(trace, [absent], { repeats: 1, timeoutSeconds: 60 });
    expect(problem?.message).toMatch(hint);
  });

  test.for([
    ['jemaloc', /Did you mean jemalloc/],
    ['./mm.o', /Name its \.c file/],
    ['./mm.so:prefx=a', /Did you mean prefix/],
    ['./mm.so:init=mm_init()', /Give a name in C/],
  ] as const)('%s is refused', async ([spec, message]) => {
    await expect(resolveAllocators(spec)).rejects.toThrow(message);
  });
});

test('a trace that needs more memory than there is, is refused at its line', async (context) => {
  needsLinux(context);
  const lines = times(64, (at) => [`malloc ${at} 1024G`]);
  await expect(measure(lines, ['system'])).rejects.toThrow(
    /trace\.txt:\d+: cannot measure .* live/,
  );
});

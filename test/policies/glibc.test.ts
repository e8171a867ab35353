// The model against the real glibc, and by hand where threads make the real one unrepeatable.

import type { SpawnSyncOptions } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test, type TestContext } from 'vitest';
import { glibcVersion } from '../../src/base/system/glibc-version.ts';
import { BREAK_END } from '../../src/heap/heap.ts';
import { MODELLED_VERSIONS } from '../../src/policies/glibc/versions.ts';
import { randomCalls } from '../support/random-calls.ts';
import { heapsim, LONG, ROOT, run } from '../support/run.ts';
import {
  BREAK,
  firstDifference,
  optionsFor,
  PROGRAMS,
  replayInFull,
  TOP,
  workbench,
} from '../support/traces.ts';

const bench = workbench();
const SEEDS = Array.from({ length: Number(process.env.GLIBC_SEEDS ?? 6) }, (_, at) => at + 1);

/**
 * Replays on the real malloc: this machine's, or the one in the folder that GLIBC_FOLDER names. Gives
 * its version too, and skips the test if that is not modelled.
 */
function realOffsets(context: TestContext, args: string[], options: SpawnSyncOptions) {
  context.skip(glibcVersion() === undefined, 'the model is of glibc');
  const folder = process.env.GLIBC_FOLDER;
  const loader = folder ? [join(folder, 'ld-linux-x86-64.so.2'), '--library-path', folder] : [];
  const [program, ...rest] = [...loader, bench.reference(context, 'real-offsets'), ...args];
  const [system, ...real] = run(program, rest, options).stdout.trim().split('\n');
  const [version, ...machine] = system.split(' ');
  expect(version).toMatch(/^2\./);
  context.skip(!MODELLED_VERSIONS.includes(version), `glibc ${version} is not modelled`);
  context.skip(machine.join(' ') !== '64 4096', 'the model is of 64 bits and 4 KiB pages');
  return { version, real };
}

const offsetsOf = (addresses: number[]) =>
  addresses.map((address) => (address < BREAK_END ? String(address - BREAK) : 'mapped'));
const onOneThread = (calls: string) => calls.replace(/^T\d+/gm, 'T0');
const unzipped = (path: string) => gunzipSync(readFileSync(path)).toString();

async function expectSameAsGlibc(context: TestContext, threaded: string, tunables: string[]) {
  const input = onOneThread(threaded);
  const env = { GLIBC_TUNABLES: tunables.map((tunable) => `glibc.malloc.${tunable}`).join(':') };
  const { version, real } = realOffsets(context, [], { input, env });
  const { addresses, end } = await replayInFull(bench.file(input), {
    policy: ['glibc', `version=${version}`, ...tunables].join(':'),
  });
  expect(firstDifference([...offsetsOf(addresses), String(end.heapBytes)], real)).toBeUndefined();
}

describe.for(['2.39', '2.40', '2.41', '2.43'])('version %s', (version) => {
  test.for([
    ['git', 'traces'],
    ['cc1', 'traces'],
    ['aligned', 'test/samples/glibc'],
  ])('gives the offsets that were saved from the real one, on %s', async ([name, folder]) => {
    // The two have the same malloc.c.
    const saved = `test/samples/glibc/${name}.${version === '2.40' ? '2.39' : version}.offsets.gz`;
    const calls = onOneThread(unzipped(join(ROOT, folder, `${name}.txt.gz`)));
    const { addresses } = await replayInFull(bench.file(calls), {
      policy: `glibc:version=${version}`,
    });
    const real = unzipped(join(ROOT, saved)).trim().split('\n');
    expect(firstDifference(offsetsOf(addresses), real)).toBeUndefined();
  });

  test('keeps every rule and every account, with threads', async () => {
    const mix = {
      calls: 6000,
      ids: 300,
      threads: 3,
      sizeBounds: [60, 1200, 300_000],
      events: true,
    };
    const { end } = await bench.play(`glibc:version=${version}`, randomCalls(1, mix));
    expect(end.failed).toBe(0);
  });
});

describe.for([
  [[]],
  [['tcache_count=0', 'mxfast=0']],
  [['tcache_count=2', 'mxfast=160']],
  [['mmap_threshold=8192', 'top_pad=0']],
  [['trim_threshold=4096', 'top_pad=5000']],
  [['mmap_threshold=131072']],
  [['tcache_max=200', 'mmap_max=3']],
])(
  'with tunables %j, every offset and the final heap are those of the real glibc',
  ([tunables]) => {
    const options = tunables.length > 0 ? LONG : {};

    test('on tracegen mixed', options, async (context) => {
      for (const seed of SEEDS) {
        const trace = readFileSync(bench.tracegen(context, 'mixed', 20_000, seed), 'utf8');
        await expectSameAsGlibc(context, trace, tunables);
      }
    });

    test('on aligned calls, few sizes and huge blocks', options, async (context) => {
      for (const seed of SEEDS) {
        for (const mix of [
          { calls: 10_000, ids: 1000, sizeBounds: [100, 160, 1200, 1300] },
          { calls: 4000, ids: 40, sizeBounds: [100, 3000, 140_000, 400_000] },
          { calls: 200, ids: 6, sizeBounds: [100, 200_000, 40_000_000] },
        ]) {
          await expectSameAsGlibc(context, randomCalls(seed, mix), tunables);
        }
      }
    });

    for (const path of PROGRAMS) {
      test(`on ${basename(path)}`, optionsFor(path), async (context) => {
        await expectSameAsGlibc(context, unzipped(path), tunables);
      });
    }
  },
);

test.for([131_072, 32 * 2 ** 20])(
  'freeing a mapping of about %i bytes moves the thresholds as in glibc',
  async (bound, context) => {
    for (const size of [bound - 4096 - 24, bound - 24, bound]) {
      const calls = [
        `malloc 1 ${size}`,
        'free 1',
        `malloc 1 ${size}`,
        'malloc 2 300000',
        'free 1',
        'free 2',
      ];
      await expectSameAsGlibc(context, calls.map((call) => `T0 ${call}\n`).join(''), []);
    }
  },
);

test('a search sorts at most 10,000 chunks, as in glibc', async (context) => {
  const ids = Array.from({ length: 12_000 }, (_, at) => 2 * at);
  const calls = [
    ...ids.flatMap((id) => [`malloc ${id} ${id < 22_000 ? 200 : 400}`, `malloc ${id + 1} 8`]),
    ...ids.map((id) => `free ${id}`),
    'malloc 0 300',
    'malloc 2 300',
  ];
  await expectSameAsGlibc(context, calls.map((call) => `T0 ${call}\n`).join(''), []);
});

describe('what a recording says of its run', () => {
  /** The model gets the variables from the trace alone. */
  async function expectSameWhenTold(
    context: TestContext,
    calls: string,
    env: Record<string, string> = {},
  ) {
    const variables = Object.entries(env).map(([name, value]) => `#@ env ${name} "${value}"\n`);
    const input = variables.join('') + onOneThread(calls);
    const { version, real } = realOffsets(context, ['write'], { input, env });
    const realResident = Number(real.pop());
    const trace = bench.file(`#@ glibc ${version}\n${input}`);
    const { addresses, end } = await replayInFull(trace, { policy: 'glibc' });
    expect(firstDifference([...offsetsOf(addresses), String(end.heapBytes)], real)).toBeUndefined();
    return [end.residentBytes, realResident];
  }

  const MIX = { calls: 4000, ids: 300, sizeBounds: [100, 160, 3000, 200_000] };
  const among = (calls: string, lines: string[]) =>
    calls
      .split('\n')
      .flatMap((call, at) =>
        at % 500 === 499 ? [lines[((at / 500) | 0) % lines.length], call] : call,
      )
      .join('\n');

  test('mallopt and malloc_trim take effect in their places', async (context) => {
    const lines = [
      '#@ mallopt M_MXFAST 160',
      '#@ malloc_trim 0',
      '#@ mallopt M_TOP_PAD 20000',
      '#@ mallopt M_MXFAST 0',
      '#@ mallopt M_MMAP_THRESHOLD 50000',
      '#@ mallopt M_TRIM_THRESHOLD -1',
      '#@ mallopt M_MMAP_MAX 0',
      '#@ malloc_trim 70000',
    ];
    for (const seed of SEEDS)
      await expectSameWhenTold(context, among(randomCalls(seed, MIX), lines));
  });

  test.for<Record<string, string>>([
    { MALLOC_TOP_PAD_: '0x2000', MALLOC_MMAP_THRESHOLD_: '010000' },
    { MALLOC_TRIM_THRESHOLD_: '4M', MALLOC_MMAP_MAX_: '1' },
    { GLIBC_TUNABLES: 'glibc.malloc.top_pad=0:glibc.malloc.mxfast=999', MALLOC_TOP_PAD_: '999999' },
    { GLIBC_TUNABLES: 'glibc.malloc.tcache_count=1:glibc.malloc.tcache_count=70000:x=y' },
  ])('%j is read as glibc reads it', async (env, context) => {
    await expectSameWhenTold(context, randomCalls(1, MIX), env);
  });

  test.for([[[]], [['#@ malloc_trim 0']]])(
    'with %j, the resident pages are the real ones',
    async ([lines], context) => {
      for (const seed of SEEDS) {
        const calls = among(randomCalls(seed, MIX), lines.length > 0 ? lines : ['']);
        const [modelled, real] = await expectSameWhenTold(context, calls, {
          MALLOC_MMAP_MAX_: '0',
        });
        // The real one also writes a free chunk's links, which may lie on the next page.
        expect(Math.abs(modelled - real)).toBeLessThanOrEqual(real / 100);
      }
    },
  );

  test('a parameter wins over the trace, and the result says what held', async () => {
    const calls = '#@ cores 2; #@ env MALLOC_TOP_PAD_ "0"; #@ mallopt M_MXFAST 0; malloc a 8';
    const { parameters } = await bench.play('glibc:mxfast=64', calls);
    expect(parameters).toMatchObject({ arena_max: 16, top_pad: 0, mxfast: 64 });
  });

  test.for<[string, number]>([
    ['#@ cores 1', 9],
    ['#@ cores 2', 16],
    ['#@ cores 2; #@ env MALLOC_ARENA_MAX "3"', 3],
    ['#@ mallopt M_ARENA_MAX 2; reset', 2],
  ])('after %s, forty threads have %i arenas', async ([lines, arenas]) => {
    const calls = Array.from({ length: 40 }, (_, at) => `T${at} malloc ${at} 8`);
    const { timing } = await bench.play('glibc', `${lines}; ${calls.join('; ')}`);
    expect(timing.locks).toHaveLength(arenas);
  });
});

describe('the version', () => {
  const replayed = (policy: string, calls: string) => {
    const trace = bench.file(`${calls}; malloc a 8`);
    const { stdout, stderr } = heapsim(['replay', trace, '-p', policy, '--format', 'json']);
    return { parameters: JSON.parse(stdout).results[0].parameters, stderr };
  };

  test.for<[string, string, object]>([
    ['glibc', '', { version: '2.36', tcache_count: 7, mxfast: 128 }],
    ['glibc', '#@ glibc 2.43', { version: '2.43', tcache_count: 16, mxfast: 0 }],
    ['glibc:tcache_count=7', '#@ glibc 2.43', { version: '2.43', tcache_count: 7 }],
    ['glibc:version=2.40', '#@ glibc 2.42', { version: '2.40' }],
    ['glibc', 'malloc z 8; #@ glibc 2.36; #@ cores 1', { version: '2.36', arena_max: 9 }],
  ])('%s after "%s" has %j', ([policy, calls, expected]) => {
    const { parameters, stderr } = replayed(policy, calls);
    expect(parameters).toMatchObject(expected);
    expect(stderr).toBe('');
  });

  test.for([
    ['2.17', '2.31'],
    ['2.4', '2.31'],
    ['2.37', '2.36'],
    ['2.38', '2.39'],
    ['2.42', '2.41'],
    ['3.0', '2.43'],
  ])('%s gets the model of %s, and a warning', ([asked, nearest]) => {
    for (const { parameters, stderr } of [
      replayed(`glibc:version=${asked}`, ''),
      replayed('glibc', `#@ glibc ${asked}`),
    ]) {
      expect(parameters.version).toBe(nearest);
      expect(stderr).toContain(`no model of glibc ${asked}, and uses that of ${nearest}`);
    }
  });

  test('a tunable that it ignores gets a warning', () => {
    expect(replayed('glibc:mxfast=64', '#@ glibc 2.43').stderr).toMatch('2.43 ignores mxfast=64');
    const { parameters, stderr } = replayed('glibc:version=2.31:mmap_threshold=1G', '');
    expect(parameters.mmap_threshold).toBe(131_072);
    expect(stderr).toMatch('2.31 ignores mmap_threshold=1073741824');
  });

  test('a word is refused', () => {
    const { status, stderr } = heapsim([
      'replay',
      bench.file('malloc a 8'),
      '-p',
      'glibc:version=new',
    ]);
    expect(status).toBe(2);
    expect(stderr).toMatch(/version cannot be "new"\nGive one of 2.31, .* 2.43/);
  });
});

describe('threads', () => {
  const HEAP = 64 * 2 ** 20;
  // A thread's first block follows the arena's records and its cache, as mtrace logs show.
  const FIRST_BLOCK = 0xb70;

  test('each further thread gets an arena on a heap of its own', async () => {
    const { addresses } = await bench.play(
      'glibc',
      'T0 malloc a 24; T1 malloc b 24; T2 malloc c 24',
    );
    expect(addresses).toEqual([
      BREAK + 0x2a0,
      TOP - HEAP + FIRST_BLOCK,
      TOP - 2 * HEAP + FIRST_BLOCK,
    ]);
  });

  test.for<[string, string, number]>([
    ['2.31', 'malloc b 24', 0xb60],
    ['2.41', 'malloc b 24', 0xb70],
    ['2.43', 'malloc b 24', 0x880],
    // The heap is made to fit, so these are not mapped.
    ['2.43', 'malloc b 500000', 0x880],
    ['2.36', 'memalign b 64 500000', 0x900],
  ])('in %s, a first "%s" is where the real one puts it', async ([version, call, offset]) => {
    const { addresses } = await bench.play(`glibc:version=${version}`, `T0 malloc a 8; T1 ${call}`);
    expect(addresses[1]).toBe(TOP - HEAP + offset);
  });

  test('with arena_max=1 all share the main arena, each behind its own cache', async () => {
    const { addresses } = await bench.play('glibc:arena_max=1', 'T0 malloc a 24; T1 malloc b 24');
    expect(addresses).toEqual([BREAK + 0x2a0, BREAK + 0x2a0 + 32 + 0x290]);
  });

  test('a block goes to the cache of the thread that frees it', async () => {
    const { addresses } = await bench.play(
      'glibc',
      'T0 malloc a 24; T1 free a; T0 malloc b 24; T1 malloc c 24',
    );
    expect(addresses).toEqual([BREAK + 0x2a0, BREAK + 0x2c0, BREAK + 0x2a0]);
  });

  test('a new thread takes over the arena of one that has ended', async () => {
    const { addresses } = await bench.play(
      'glibc',
      'T0 malloc a 8; T1 malloc b 200; T1 free b; T1 exit; T2 malloc c 200',
    );
    expect(addresses[2]).toBe(TOP - HEAP + FIRST_BLOCK);
  });

  test('a request goes to the main arena if freeing the old top trims its new heap away', async () => {
    // The second heap's top is the pad, which is over 64 KiB. The real glibc does the same.
    const calls = 'T0 malloc a 8; T1 malloc b 40M; T1 malloc c 40M; T1 malloc d 40M';
    const { addresses } = await bench.play('glibc:mmap_threshold=1G', calls);
    expect(addresses[3]).toBe(BREAK + 0x2c0);
  });

  test('a full heap is followed by another, which is unmapped when it empties', async () => {
    const calls = 'T0 malloc a 8; T1 malloc b 40M; T1 malloc c 40M; mark two; T1 free c';
    const { addresses, marks, end } = await bench.play('glibc:mmap_threshold=1G', calls);
    expect(addresses[2]).toBe(TOP - 2 * HEAP + 48 + 16);
    expect(marks[0].heapBytes - end.heapBytes).toBe(40 * 2 ** 20 + 131_072 + 4096);
  });
});

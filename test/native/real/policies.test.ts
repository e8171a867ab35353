// The installed jemalloc, tcmalloc, mimalloc and musl as policies.

import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { compare, replay } from 'heapsim';
import { describe, expect, test, type TestContext } from 'vitest';
import { MIMALLOC_OPTIONS } from '../../../src/native/measure/options/mimalloc.ts';
import { findProgram } from '../../../src/native/programs.ts';
import { heapsim, LONG, run, scratchFolder, sweep } from '../../support/run.ts';
import { needsTool } from '../../support/tools.ts';
import { needsLibrary, needsLinux } from '../needs.ts';

const scratch = scratchFolder();
const MiB = 2 ** 20;
const FILES = {
  jemalloc: ['libjemalloc.so.2'],
  tcmalloc: ['libtcmalloc_minimal.so.4'],
  mimalloc: ['libmimalloc.so.2', 'libmimalloc.so.3'],
};
const NAMES = ['jemalloc', 'musl', 'mimalloc', 'tcmalloc'];
const ON_JEMALLOC = ['#@ glibc 2.36', '#@ allocator "/usr/lib/libjemalloc.so.2"'];

function needsAllocator(context: TestContext, spec: string) {
  needsLinux(context);
  const [name] = spec.split(':');
  if (name === 'musl') needsTool(context, 'musl-gcc');
  else needsLibrary(context, ...FILES[name as keyof typeof FILES]);
}

const times = (count: number, lines: (at: number) => string[]) =>
  Array.from({ length: count }, (_, at) => lines(at)).flat();
const write = (...lines: string[]) => scratch.write('trace.txt', `${lines.join('\n')}\n`);
const command = (...args: string[]) => {
  const ended = heapsim(args);
  return { ...ended, text: ended.stdout.replaceAll(/\s+/g, ' ') };
};

/** 64 MiB, of which jemalloc gives its largest extents back at once, and the rest within 10 s. */
const BURST = [
  ...times(64, (at) => [`malloc ${at} 1M`]),
  'mark burst',
  ...times(64, (at) => [`free ${at}`]),
];
/** jemalloc looks at its clock about once in a thousand calls that reach an arena. */
const lightWork = (clock: (tick: number) => string[]) =>
  times(200, (tick) => [...clock(tick), ...times(100, () => ['malloc x 64K', 'free x'])]);
const AN_HOUR = lightWork((tick) => [`#@ time ${18 * tick}`]);

describe('a replay', () => {
  sweep(NAMES, 2)('under %s has its addresses and pages, twice alike', async (policy, context) => {
    needsAllocator(context, policy);
    const path = write(
      'T0 malloc zero 0',
      'T0 free NULL',
      'T1 memalign aligned 65536 100',
      'T2 calloc zeroed 8 1M',
      'T1 exit',
      ...times(100, (at) => [`T${at % 3} malloc ${at} 100`]),
      'T0 realloc 0 8M',
      'mark full',
      'reset',
      'T0 malloc last 1',
    );
    const once = async (check: boolean) => {
      const addresses: number[] = [];
      const result = await replay(path, { policy, check, onAddress: (one) => addresses.push(one) });
      return { addresses, ...result };
    };
    const [first, second] = [await once(false), await once(true)];
    const { addresses, peak, marks, end, library } = first;
    expect(addresses).toHaveLength(105);
    expect(addresses[1] % 65_536).toBe(0);
    const small = addresses.slice(3, 103).toSorted((a, b) => a - b);
    expect(Math.min(...small.slice(1).map((one, at) => one - small[at]))).toBeGreaterThan(99);
    expect(peak.liveBytes).toBe(16 * MiB + 100 * 100);
    expect(peak.residentBytes).toBeGreaterThan(peak.liveBytes);
    expect(marks[0].residentBytes).toBe(peak.residentBytes);
    expect(end).toMatchObject({
      liveBytes: 1,
      pagesMapped: NaN,
      fragmentation: NaN,
      freeBytes: NaN,
    });
    expect(first.timing.modelledSeconds).toBeNaN();
    expect(first.blame.pinning.pinnedBytes).toBeNaN();
    expect(library).toMatchObject({ name: policy, memory: 'measured', hasTimes: false });
    context.skip(!library!.isRepeatable, 'this system keeps addresses random');
    expect(second.addresses).toEqual(addresses);
  });

  test("has jemalloc's size classes as padding", async (context) => {
    needsAllocator(context, 'jemalloc');
    const { peak } = await replay(write('malloc a 100', 'malloc b 5000'), { policy: 'jemalloc' });
    expect(peak.paddingBytes).toBe(112 - 100 + (5120 - 5000));
  });

  test('has the peak within a realloc that copies, and none in one that remaps', async (context) => {
    for (const name of ['jemalloc', 'musl']) needsAllocator(context, name);
    const path = write('malloc a 40M', 'malloc wall 40M', 'realloc a 50M');
    const results = await compare(path, { policies: ['jemalloc:dirty_decay_ms=0', 'musl'] });
    const inTens = results.map(({ end }) => Math.floor(end.peakResidentBytes / (10 * MiB)));
    expect(inTens).toEqual([12, 9]);
  });

  test('is labelled as measured in every format', (context) => {
    needsAllocator(context, 'jemalloc');
    const path = write(...BURST);
    const page = scratch.path('page.html');
    const { text } = command('replay', path, '-p', 'jemalloc', '--full', '--html', page);
    expect(text).toMatch(/measured on the real jemalloc \d/);
    expect(text).toContain('memory that is given back later is not shown');
    expect(text + readFileSync(page, 'utf8').split('<script')[0]).not.toMatch(
      /NaN|in the model|modelled resident/,
    );
    const both = ['compare', path, '--policies', 'glibc,jemalloc'];
    expect(command(...both).text).toMatch(/glibc modelled .* jemalloc measured /);
    expect(command(...both, 'traces/git.txt.gz').text).toMatch(/^Peak RSS .* jemalloc measured /);
    expect(command(...both, '--format=csv').stdout).toMatch(/,modelled,\n.*,measured,\d+\n$/);
  });

  test('of all policies has no real library', async () => {
    expect((await compare(write('malloc a 1'))).filter(({ library }) => library)).toEqual([]);
  });
});

describe('the clock', () => {
  test('of an hour passes at once, and without times it stands still', async (context) => {
    needsAllocator(context, 'jemalloc');
    const endOf = async (work: string[]) =>
      (await replay(write(...BURST, ...work), { policy: 'jemalloc' })).end.residentBytes;
    expect(await endOf(AN_HOUR)).toBeLessThan(8 * MiB);
    expect(await endOf(lightWork(() => []))).toBeGreaterThan(24 * MiB);
  });

  test('is the same in measure', (context) => {
    needsAllocator(context, 'jemalloc');
    const args = ['--allocators=jemalloc', '--repeat=1', '--format=json'];
    const [result] = JSON.parse(
      command('measure', write(...BURST, ...AN_HOUR), ...args).stdout,
    ).results;
    expect(result.measuredPeakResidentBytes).toBeGreaterThan(60 * MiB);
    expect(result.measuredEndResidentBytes).toBeLessThan(8 * MiB);
  });

  test('waits for a background thread, which alone cures an idle program', async (context) => {
    needsAllocator(context, 'jemalloc');
    const path = write(...ON_JEMALLOC, ...BURST, '#@ time 3600');
    const policies = ['', ':background_thread=true'].map(
      (more) => `jemalloc:dirty_decay_ms=300${more}`,
    );
    const [without, waited] = await compare(path, { policies });
    expect(without.end.residentBytes).toBeGreaterThan(24 * MiB);
    expect(waited.end.residentBytes).toBeLessThan(8 * MiB);
  });
});

describe('a setting', () => {
  sweep(
    [
      ['mimalloc:delay=0', 'does not take the setting delay'],
      ['mimalloc:reset_delay=0.5', 'does not take reset_delay=0.5, and would use'],
      ['tcmalloc:max_total_thread_cache_bytes=64M', 'no unit, such as 67108864'],
      ['jemalloc:dirty_decay_ms=1s', 'would use 10000 instead'],
      ['tcmalloc:max_total_thread_cache_bytes=1000', 'would use 524288 instead'],
      ['tcmalloc:aggressive_decommit=2', 'give true or false'],
      ['mimalloc:deprecated_segment_cache=1', 'does nothing in this version'],
      ['jemalloc:narenas=100000', 'does not take narenas=100000'],
      ['jemalloc:narenas=1:narenas=2', 'narenas is set twice'],
      ['musl:narenas=1', 'It takes none'],
    ],
    4,
  )('%s is refused', async ([policy, cause], context) => {
    needsAllocator(context, policy);
    await expect(replay(write('malloc a 1'), { policy })).rejects.toThrow(cause);
  });

  test('that mimalloc 3 lists and does not use is refused', () => {
    const objection = (version: number) =>
      MIMALLOC_OPTIONS.read(
        `mimalloc: option 'eager_commit': 0\nversion ${version}\n`,
        '',
        {},
      ).objectionTo('eager_commit', '0');
    expect(objection(209)).toBeUndefined();
    expect(objection(303)).toContain('does nothing');
  });

  test('of a recording that the library ignored is noted, and not pasted', (context) => {
    needsAllocator(context, 'jemalloc');
    const path = write(...ON_JEMALLOC, '#@ env MALLOC_CONF "narenas:banana"', ...BURST);
    const { text } = command('tune', path, '--minimize=end.residentBytes', '--no-measure');
    expect(text).toContain('bad setting for jemalloc: it does not take narenas=banana');
    expect(text).toContain('# best MALLOC_CONF=dirty_decay_ms:0');
  });

  test('comes from a recording on that library, unless it could write a file', async (context) => {
    needsAllocator(context, 'jemalloc');
    const conf = '#@ env MALLOC_CONF "narenas:3,prof:true,dirty_decay_ms:7"';
    const optionsOf = async (head: string[], policy: string) =>
      (await replay(write(...head, conf, 'malloc a 1'), { policy })).library!.options;
    expect(await optionsOf(ON_JEMALLOC, 'jemalloc:narenas=2')).toEqual({
      narenas: '2',
      dirty_decay_ms: '7',
    });
    expect(await optionsOf([], 'jemalloc')).toEqual({});
  });
});

describe('a program that ran on jemalloc', () => {
  test.for(['replay', 'compare', 'tune'])('is warned of first when %s models glibc', (name) => {
    const path = write(...ON_JEMALLOC, 'malloc a 1');
    const flags = {
      replay: ['--no-debug'],
      compare: ['-p', 'tlsf'],
      tune: ['--no-measure', '--budget=2'],
    }[name]!;
    const args = [name, path, ...flags, '-p', 'glibc'];
    expect(command(...args).text).toMatch(
      /^\S+( under glibc)? Warning: the program ran on jemalloc/,
    );
    expect(command(...args, '--format=csv').stderr).toContain('use --policy jemalloc');
  });

  test('is tuned for it, and the line keeps what it ran with', (context) => {
    needsAllocator(context, 'jemalloc');
    const path = write(...ON_JEMALLOC, '#@ env MALLOC_CONF "abort_conf:true"', ...BURST);
    const { text, stdout } = command('tune', path, '--minimize=end.residentBytes', '--no-measure');
    expect(text).toMatch(/settings of jemalloc \d/);
    expect(stdout).toContain('# best\nMALLOC_CONF=abort_conf:true,dirty_decay_ms:0\n');
  });
});

sweep(['tcmalloc', 'mimalloc'], 0)(
  'the line that tune prints for %s has its effect',
  async (policy, context) => {
    needsAllocator(context, policy);
    const path = write(...BURST);
    const { stdout } = command('tune', path, '-p', policy, '--minimize=end.residentBytes');
    const [preload, ...settings] = /^# best.*\n(.*)/m.exec(stdout)![1].split(' ');
    expect(preload).toMatch(RegExp(`^LD_PRELOAD=/.*lib${policy}`));
    expect(stdout).toMatch(
      RegExp(`Measured on this machine[^]*${policy} [\\d.]+, best[^]*\\nsystem`),
    );
    const args = [
      process.execPath,
      'bin/heapsim.js',
      'replay',
      path,
      '-p',
      policy,
      '--format=json',
    ];
    const [{ end }] = JSON.parse(run('env', [...settings, ...args]).stdout).results;
    expect(end.residentBytes).toBeLessThan(end.peakResidentBytes / 2);
  },
);

test.for([
  [['replay', '--fixed-heap=1M', '-p'], 'cannot work in a fixed heap'],
  [['replay', '--page-size=8192', '-p'], 'cannot follow --page-size'],
  [['replay', '--show=1', '-p'], 'unknown in a real library'],
  [['replay', '--fail-if=fragmentation>0', '-p'], 'unknown under jemalloc'],
  [['check'], 'add --check to replay'],
] as const)('%j is refused', ([words, cause], context) => {
  needsAllocator(context, 'jemalloc');
  const { status, stderr } = command(...words, 'jemalloc', write('malloc a 1'));
  expect([status, stderr]).toEqual([2, expect.stringContaining(cause)]);
});

test('a missing musl names its package', LONG, (context) => {
  needsLinux(context);
  const PATH = scratch.path('bin');
  mkdirSync(PATH);
  for (const name of ['cc', 'as', 'ld']) symlinkSync(findProgram(name)!, `${PATH}/${name}`);
  const { status, stderr } = heapsim(['replay', write('malloc a 1'), '-p', 'musl'], {
    env: { ...process.env, PATH },
  });
  expect([status, stderr]).toEqual([2, expect.stringContaining('apt install musl-tools')]);
});

test('a recording with other pages says how to model them', () => {
  const path = write('#@ glibc 2.36', '#@ page_size 65536', 'malloc a 1', '#@ resident 200000');
  const advice = 'Add --page-size 65536';
  expect(command('replay', path, '-p', 'glibc').text).toContain(advice);
  expect(command('replay', path, '-p', 'glibc', '--page-size=64K').text).not.toContain(advice);
});

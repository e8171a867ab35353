import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { replay } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { BIN, heapsim, LONG, run } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const MiB = 2 ** 20;
const times = (count: number, line: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => line(at)).join('; ');

/** Four threads take turns to use 4 MB, and each keeps a block above it. One arena needs 4 MB, not 16. */
const TURNS = times(4, (thread) =>
  [
    times(1000, (at) => `T${thread} malloc ${at} 4000`),
    `T${thread} malloc kept${thread} 2000`,
    times(1000, (at) => `T${thread} free ${at}`),
  ].join('; '),
);
/** Small chunks, all freed, which do not merge unless both the cache and the fastbins are off. */
const SMALL = [
  times(20_000, (at) => `malloc ${at} 96`),
  times(20_000, (at) => `free ${19_999 - at}`),
].join('; ');
const ALL_LIVE = times(1000, (at) => `malloc ${at} 4000`);
const HOLES = `${ALL_LIVE}; malloc kept 2000; ${times(1000, (at) => `free ${at}`)}`;

function tuned(calls: string | string[], ...flags: string[]) {
  const traces = [calls].flat().map(bench.file);
  const { status, stdout, stderr } = heapsim([
    'tune',
    ...traces,
    '--no-measure',
    '--format',
    'json',
    ...flags,
  ]);
  expect(status, stderr).toBe(0);
  return { ...JSON.parse(stdout), stderr };
}
const text = (calls: string, ...flags: string[]) =>
  heapsim(['tune', bench.file(calls), '--no-measure', ...flags]).stdout;
const unwrapped = (calls: string, ...flags: string[]) =>
  text(calls, ...flags).replaceAll('\n', ' ');

describe('glibc', () => {
  test('the best is first, and each result is what replay gives for its spec', async () => {
    const { schema, results, summary } = tuned(TURNS);
    expect(schema).toBe(1);
    expect(results[0]).toMatchObject({
      role: 'best',
      policy: 'glibc:arena_max=1',
      environment: { GLIBC_TUNABLES: 'glibc.malloc.arena_max=1' },
    });
    expect(results[0].end.peakResidentBytes / 4e6).toBeCloseTo(1, 1);
    expect(results.at(-1)).toMatchObject({ role: 'present', policy: 'glibc' });
    expect(results.at(-1).environment).toEqual({});
    expect(summary[0].policy).toBe('glibc:arena_max=1');
    for (const { trace, policy, peak, end, blame, timing } of results) {
      const alone = await replay(trace, { policy });
      expect({ peak, end, blame }).toEqual({
        peak: alone.peak,
        end: alone.end,
        blame: alone.blame,
      });
      expect(timing.modelledSeconds).toBe(alone.timing.modelledSeconds);
    }
  });

  test('the advice is the same on one core, and from a pipe', LONG, (context) => {
    const command = [process.execPath, BIN, 'tune', '-', '--no-measure'];
    const input = readFileSync('traces/git-grep.txt.gz');
    const alone = run(needsTool(context, 'taskset'), ['-c', '0', ...command], { input }).stdout;
    const { stdout } = heapsim(['tune', 'traces/git-grep.txt.gz', '--no-measure']);
    expect(stdout).toContain('GLIBC_TUNABLES=');
    expect(alone.replace('stdin', 'traces/git-grep.txt.gz')).toBe(stdout);
  });

  test('only the tunables that the version has are offered', LONG, () => {
    const best = (version: string) =>
      tuned(`#@ glibc ${version}; ${SMALL}`, '--minimize', 'end.residentBytes').results[0].policy;
    expect(best('2.36')).toMatch(/^glibc:mxfast=0:tcache_count=0\b/);
    expect(best('2.43')).toMatch(/^glibc:tcache_count=0\b/);
  });

  test('the line to paste is whole, keeps what was recorded, and is only text', LONG, () => {
    const recorded = `#@ env MALLOC_TOP_PAD_ "4096"; #@ env GLIBC_TUNABLES "glibc.cpu.x=$(id)\\u001b:glibc.malloc.tcache_count=3"`;
    expect(text(`${recorded}; ${TURNS}`).split('\n')).toContain(
      "GLIBC_TUNABLES='glibc.cpu.x=$(id)\\x1b:glibc.malloc.top_pad=4096:glibc.malloc.tcache_count=3:glibc.malloc.arena_max=1'",
    );
  });

  test('a parameter that is given, or that the program sets itself, is left alone', LONG, () => {
    expect(tuned(TURNS, '-p', 'glibc:arena_max=2').results[0].parameters.arena_max).toBe(2);
    const report = unwrapped(`#@ mallopt M_ARENA_MAX 4; ${TURNS}`);
    expect(report).toContain('The program sets arena_max with mallopt');
    expect(report).not.toContain('malloc.arena_max');
  });

  test(
    'a tunable that is given gets its line, and a word if the program overrides it',
    LONG,
    () => {
      expect(text(`#@ mallopt M_ARENA_MAX 4; ${TURNS}`, '-p', 'glibc:arena_max=1')).toContain(
        "# present\n# the program's own call wins, so change it to mallopt(M_ARENA_MAX, 1)\nGLIBC_TUNABLES=glibc.malloc.arena_max=1\n",
      );
    },
  );

  test('blocks of a few pages are given mappings, where holes would strand them', LONG, () => {
    const calls = [
      times(200, (at) => `malloc ${at} 12000; malloc kept${at} 16`),
      times(200, (at) => `free ${at}`),
      times(200, (at) => `malloc ${at} 16000`),
    ].join('; ');
    // No hole takes a later block, so the two sets take 5.6 MB in the heap, and 3.3 MB if mapped.
    const [best] = tuned(calls).results;
    expect(best.parameters.mmap_threshold).toBeLessThan(12_000);
    expect(best.end.peakResidentBytes).toBeLessThan(4e6);
  });

  test('if nothing helps it says so, with the live bytes as the floor', () => {
    expect(unwrapped(ALL_LIVE, '--exact')).toMatch(
      /Nothing helps: .* The floor is the live bytes, 4000000\./,
    );
    const { results, tuning } = tuned(ALL_LIVE);
    expect(results).toMatchObject([{ policy: 'glibc', role: 'present' }]);
    expect(tuning).toMatchObject({ ending: 'done', mallocTrim: { verdict: 'little' } });
  });

  test('malloc_trim is the cure for holes, at the end or at a mark', () => {
    const { mallocTrim } = tuned(HOLES).tuning;
    expect(mallocTrim.verdict).toBe('cure');
    expect(mallocTrim.results[0].endResidentBytes).toBeLessThan(MiB / 50);
    expect(unwrapped(`${HOLES}; mark idle; ${ALL_LIVE}`)).toMatch(
      /at each mark and at the end is the cure\. .* at the mark "idle" on line 2002 from 3\.8\d MiB/,
    );
  });

  test('it is not the cure where a setting does as well', LONG, () => {
    expect(tuned(SMALL).tuning.mallocTrim.verdict).toBe('helps');
  });

  test('the budget bounds the settings', () => {
    expect(tuned(TURNS, '--budget', '3').tuning).toMatchObject({ tried: 3, ending: 'budget' });
  });

  test('CSV ends with the role and the tunables', LONG, () => {
    const [heading, best] = text(TURNS, '--format', 'csv').split('\n');
    expect(heading).toMatch(/^trace,policy,.*,role,glibcTunables$/);
    expect(best).toMatch(/,best,glibc\.malloc\.arena_max=1$/);
  });
});

describe('other policies', () => {
  /** It never reuses a block, and rounds each up. Every mode but the first is a fault. */
  const plugIn = bench.write(
    'rounding.mjs',
    `export default {
      parameters: {
        unit: { default: 1024, min: 8, max: 4096, powerOfTwo: true, summary: 'of a block' },
        padded: { default: true, summary: 'a page after each block' },
        mode: { default: 'sound', choices: ['sound', 'overlaps', 'dies'], summary: 'faults' },
      },
      create: ({ heap, parameters: { unit, padded, mode } }) => ({
        malloc(size) {
          if (mode === 'dies') process.kill(process.pid, 'SIGKILL');
          return heap.sbrk(mode === 'overlaps' ? 1 : Math.ceil(size / unit) * unit + (padded ? 4096 : 0));
        },
        free() {},
      }),
    };`,
  );
  const blocks = (size: number) => times(100, (at) => `malloc ${at} ${size}`);

  test('a plug-in is tuned on several traces, without the settings that break a rule', () => {
    const { results, stderr } = tuned(
      [blocks(96), blocks(48)],
      '-p',
      plugIn,
      '--minimize',
      'peakHeapBytes',
    );
    const best = results.filter(({ role }: { role: string }) => role === 'best');
    expect(best.map(({ end }: { end: { peakHeapBytes: number } }) => end.peakHeapBytes)).toEqual([
      9600, 4800,
    ]);
    expect(best[0].policy).toMatch(/rounding\.mjs:padded=off:unit=(8|16)$/);
    expect(best[0].environment).toEqual({});
    expect(stderr).toMatch(/left out 2 settings that broke a rule. The first: .*mode=overlaps/);
  });

  test('a plug-in that fails as it is fails the command', () => {
    const { status, stdout, stderr } = heapsim([
      'tune',
      bench.file(blocks(96)),
      '-p',
      `${plugIn}:mode=overlaps`,
    ]);
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toContain('failed at "malloc 0 96"');
  });

  test("a built-in policy's header is not searched", () => {
    const report = unwrapped(blocks(8), '-p', 'sbrk-first-fit', '--minimize', 'peakHeapBytes');
    expect(report).toMatch(/It held header=24 and align=1\. Nothing helps/);
  });

  test('Ctrl-C gives the best so far', async () => {
    // The first round finds a gap of 4. The second comes to 3, which sends the signal and hangs.
    const stalling = bench.write(
      'stalling.mjs',
      `export default {
        parameters: { gap: { default: 64, summary: 'after each block' } },
        create({ heap, parameters: { gap } }) {
          if (gap === 3) for (process.kill(process.ppid, 'SIGINT'); ; );
          return { malloc: (size) => heap.sbrk(size + (gap === 0 ? 999 : gap)), free() {} };
        },
      };`,
    );
    const flags = ['-p', stalling, '--minimize', 'peakHeapBytes', '--format', 'json'];
    const child = spawn(process.execPath, [BIN, 'tune', bench.file(blocks(8)), ...flags]);
    const [output, [status]] = await Promise.all([child.stdout.toArray(), once(child, 'close')]);
    const { results, tuning } = JSON.parse(Buffer.concat(output).toString());
    expect([status, tuning.ending]).toEqual([130, 'interrupted']);
    expect(results[0].end.peakHeapBytes).toBeLessThanOrEqual(100 * (8 + 4));
  });
});

test.for<[string[], RegExp]>([
  [
    ['--minimize', 'peakResidentByte'],
    /no figure "peakResidentByte"\nDid you mean peakResidentBytes/,
  ],
  [['--minimize', 'marks.idle.heapBytes'], /has no mark for/],
  [['--minimize', 'allocatorSeconds'], /unknown under glibc/],
  [['--budget', '0'], /Give a whole number from 2/],
  [['-p', 'mine.c'], /declares no parameters/],
  [['-p', 'tlsf:chunk=0:subdivisions=4'], /no parameter left to tune/],
  [['--page-size', '128M'], /heaps are smaller than a page/],
])('%j is refused', ([flags, message]) => {
  const { status, stdout, stderr } = heapsim(['tune', bench.file('malloc a 8'), ...flags]);
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(message);
});

// What a recording keeps for the real allocators: its clock, its cores and its settings.

import { readFileSync } from 'node:fs';
import { replay } from 'heapsim';
import { expect, test, type TestContext } from 'vitest';
import { BIN, heapsim, LONG, run, scratchFolder } from '../../support/run.ts';
import { compile, needsTool } from '../../support/tools.ts';
import { needsLibrary, needsLinux } from '../needs.ts';

const scratch = scratchFolder();
const TRACE = scratch.path('out.txt');
const MiB = 2 ** 20;

function build(context: TestContext, source = 'test/native/programs/clock.c') {
  needsLinux(context);
  return compile(context, source, scratch.path(source.replace(/\W/g, '-')), [
    '-O0',
    '-fno-builtin',
    '-pthread',
    '-w',
  ]);
}

function record(command: string[], env = {}) {
  const ended = heapsim(['record', '-o', TRACE, '--', ...command], {
    env: { ...process.env, ...env },
  });
  expect(ended.status).toBe(0);
  return ended;
}

const recorded = async () => (await replay(TRACE, { policy: 'glibc' })).recorded!;

test('a rest is on the clock, which never goes back', async (context) => {
  record([build(context), 'rest']);
  const text = readFileSync(TRACE, 'utf8');
  const timesIn = (part: string) => Array.from(part.matchAll(/^#@ time (.*)/gm), (one) => +one[1]);
  const timeAt = (label: string) => timesIn(text.split(`mark ${label}`)[0]).at(-1)!;
  expect(timeAt('after') - timeAt('before')).toBeGreaterThanOrEqual(0.299);
  expect(timesIn(text)).toEqual([...new Set(timesIn(text))].toSorted((a, b) => a - b));
  const pageSize = Number(run('getconf', ['PAGESIZE']).stdout);
  expect(await recorded()).toMatchObject({ pageSize, seconds: timesIn(text).at(-1) });
});

test('the 3 s that the program waits for heapsim are not on the clock', LONG, async (context) => {
  const start = performance.now();
  record([build(context), 'flood']);
  const elapsed = (performance.now() - start) / 1000;
  expect(elapsed - (await recorded()).seconds!).toBeGreaterThan(2);
});

test('jemalloc sees the cores that the program was allowed', async (context) => {
  needsTool(context, 'taskset');
  needsLibrary(context, 'libjemalloc.so.2');
  const core = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))![1];
  const command = [process.execPath, BIN, 'record', '-o', TRACE, '--', build(context), 'rest'];
  run('taskset', ['-c', core, ...command]);
  // jemalloc's manual: four arenas for each core, or one if there is a single core.
  expect((await replay(TRACE, { policy: 'jemalloc' })).parameters.narenas).toBe(1);
  expect((await replay(TRACE, { policy: 'jemalloc', cores: 16 })).parameters.narenas).toBe(64);
});

test("libunwind's cache is not the program's memory, even once it has grown", async (context) => {
  needsLibrary(context, 'libunwind.so.8');
  const program = build(context);
  const own = Number(run(program, ['sites']).stdout);
  const withRecorder = Number(record([program, 'sites']).stdout);
  expect(withRecorder - own).toBeGreaterThan(MiB);
  expect(Math.abs((await recorded()).measuredEndResidentBytes! - own)).toBeLessThan(MiB / 4);
});

test.for([
  ['jemalloc', 'libjemalloc.so.2', { MALLOC_CONF: 'background_thread:true,dirty_decay_ms:500' }],
  ['tcmalloc', 'libtcmalloc_minimal.so.4', { TCMALLOC_AGGRESSIVE_DECOMMIT: '1' }],
] as const)(
  'idle.c has the same RSS after its burst and its rest in a replay under %s (%s, %j)',
  LONG,
  async ([policy, LD_PRELOAD, settings], context) => {
    needsLibrary(context, LD_PRELOAD);
    const { stderr } = record([build(context, 'test/reference/idle.c')], {
      LD_PRELOAD,
      ...settings,
    });
    const printed = Array.from(stderr.matchAll(/(\d+) KiB/g), (one) => 1024 * +one[1]);
    const { marks } = await replay(TRACE, { policy });
    for (const at of [0, 2]) {
      const error = Math.abs(marks[at].residentBytes - printed[at]);
      expect(error).toBeLessThan(Math.max(3 * MiB, 0.15 * printed[at]));
    }
  },
);

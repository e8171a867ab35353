// From a real program to its resident memory and the line to blame.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { replay } from 'heapsim';
import { describe, expect, test, type TestContext } from 'vitest';
import { BIN, heapsim, LONG, ROOT, run, scratchFolder } from '../support/run.ts';
import { compile, needsTool } from '../support/tools.ts';
import { needsLibrary, needsLinux, needsPlainGlibc } from './needs.ts';

const scratch = scratchFolder();
const ENV = { ...process.env, NO_COLOR: '1' };
const MiB = 2 ** 20;
const BLOAT = 'test/reference/bloat.c';

function program(context: TestContext, source: string, level: string) {
  needsLinux(context);
  needsTool(context, 'addr2line');
  const name = scratch.path(source.replace(/\W/g, '-'));
  return compile(context, source, name, [level, '-g', '-pthread', '-w']);
}

const bloat = (context: TestContext) => program(context, BLOAT, '-O1');
const service = (context: TestContext) => program(context, 'test/native/programs/service.c', '-O0');
const newTrace = () => join(mkdtempSync(scratch.path('run-')), 'out.txt');

function record(command: string[], env = {}, input = '', ...flags: string[]) {
  const path = newTrace();
  const result = heapsim(['record', '-o', path, ...flags, '--', ...command], {
    env: { ...ENV, ...env },
    input,
  });
  expect(result.stderr).toMatch(/^(heapsim: wrote .*\n)+$/);
  return { path, stdout: result.stdout };
}

const report = (path: string) =>
  heapsim(['replay', path, '--policy', 'glibc', '--no-debug'], { env: ENV }).stdout.replaceAll(
    '\n',
    ' ',
  );

describe('modelled and sampled memory are within 5% or 1 MiB of what bloat has on its own', () => {
  const line =
    readFileSync(join(ROOT, BLOAT), 'utf8').split('\n').indexOf('  cache[slot] = xmalloc(size);') +
    1;
  const cases: [
    words: string,
    env: Record<string, string>,
    diagnosis: RegExp,
    options?: typeof LONG,
  ][] = [
    ['arenas', {}, /bins of \d+ arenas.* from remember \(bloat\.c:\d+\) pin/, LONG],
    ['arenas', { MALLOC_ARENA_MAX: '2' }, /bins of 2 arenas/, LONG],
    ['arenas trim', {}, /1 call of malloc_trim/, LONG],
    ['threshold', {}, /from remember .* not a saving\. To test .*heapsim why/],
    ['threshold mallopt', {}, /mallopt\(M_MMAP_THRESHOLD, 131072\)/, LONG],
    [
      'fastbins',
      {},
      /85\.4 MiB of freed small chunks wait in the fastbins and thread caches/,
      LONG,
    ],
    ['fastbins trim', {}, /fastbins and thread caches/, LONG],
  ];
  for (const [words, env, diagnosis, options = {}] of cases) {
    test(`${words} ${JSON.stringify(env)}`, options, async (context) => {
      needsPlainGlibc(context);
      const args = words.split(' ');
      const real = run(bloat(context), args, { env }).stdout.split(' ').map(Number);
      const { path } = record([bloat(context), ...args], env);
      const { end, recorded, blame } = await replay(path, { policy: 'glibc' });
      const pairs = [
        [end.peakResidentBytes, recorded!.measuredPeakResidentBytes!],
        [end.residentBytes, recorded!.measuredEndResidentBytes!],
      ];
      pairs.forEach((figures, at) => {
        for (const figure of figures)
          expect(Math.abs(figure - real[at])).toBeLessThan(Math.max(real[at] / 20, MiB));
      });
      const text = report(path);
      expect(text).toMatch(diagnosis);
      expect(text).not.toContain('Warning');
      if (args[0] === 'fastbins') return;
      expect(blame.sites[0].frames[0]).toMatchObject({
        function: 'remember',
        file: join(ROOT, BLOAT),
        line,
      });
    });
  }
});

test('a buffer that is never written gets a warning', (context) => {
  expect(report(record([bloat(context), 'sparse']).path)).toMatch(
    /Warning: .* 512 MiB.* never wrote/,
  );
});

test('so does memory that does not come from malloc', (context) => {
  expect(report(record([service(context)], {}, 'au').path)).toMatch(
    /Warning: .* does not come from malloc/,
  );
});

describe.for([
  ['libunwind', {}],
  ['backtrace', { HEAPSIM_LIBUNWIND: 'libnone.so' }],
] as const)('with %s', ([name, env]) => {
  const needsIt = (context: TestContext) =>
    name === 'libunwind' && needsLibrary(context, 'libunwind.so.8');

  test('a stack goes from the wrapper to main, and is stored once', async (context) => {
    needsIt(context);
    const { path } = record([bloat(context), 'threshold'], env);
    const [{ through, frames }] = (await replay(path, { policy: 'glibc' })).blame.sites;
    const names = [...through, ...frames].map((frame) => frame.function);
    expect(names.slice(0, 4)).toEqual(['xmalloc', 'remember', 'show_frames', 'main']);
    expect(readFileSync(path, 'utf8').match(/^#@ stack /gm)).toHaveLength(3);
  });

  test(
    "a child has stacks although a thread of its parent's held the loader's lock",
    LONG,
    async (context) => {
      needsIt(context);
      const folder = join(record([service(context)], env, 'h').path, '..');
      const child = readdirSync(folder).find((file) => file !== 'out.txt')!;
      const { sites } = (await replay(join(folder, child))).blame;
      const frames = sites.find((site) => site.liveBytesAtEnd === MiB)?.frames.slice(0, 2);
      expect(frames?.map((frame) => frame.function)).toEqual(['fork_beside_loader', 'main']);
    },
  );

  test("the unwinder's memory is not taken for that of 300 threads", LONG, async (context) => {
    needsIt(context);
    needsPlainGlibc(context);
    const { recorded } = await replay(record([service(context)], env, 'c').path);
    // The caches are 75 MiB in all, and each thread uses a few pages of its stack.
    expect(recorded!.measuredPeakResidentBytes).toBeLessThan(10 * MiB);
    expect(recorded!.measuredEndResidentBytes).toBeGreaterThan(0);
  });

  test("the program's blocks and descriptors are where they would have been", (context) => {
    needsIt(context);
    const alone = run(service(context), [], { input: 'd' }).stdout;
    expect(record([service(context)], env, 'd').stdout).toBe(alone);
  });
});

test('--no-stacks keeps none', (context) => {
  const { path } = record([bloat(context), 'threshold'], {}, '', '--no-stacks');
  expect(readFileSync(path, 'utf8')).not.toMatch(/#@(\d| stack| frame)/);
});

test("a stripped library's own function has no name, even where another library lay", async (context) => {
  const source = scratch.write(
    'library.c',
    `#include <stdlib.h>
    void innocent(void) {}
    static void *hidden(void) { return malloc(SIZE); }
    void *exported(void) { return hidden(); }`,
  );
  const libraries = [
    ['-s', '-DSIZE=1111111'],
    ['-g', '-DSIZE=2222222'],
  ].map((flags, at) => {
    const library = scratch.path(`lib${at}.so`);
    run(needsTool(context, 'cc'), ['-shared', '-fPIC', '-O0', ...flags, '-o', library, source]);
    return library;
  });
  const { sites } = (await replay(record([service(context), ...libraries], {}, 'l').path)).blame;
  const siteOf = (bytes: number) => sites.find((site) => site.liveBytesAtEnd === bytes)!;
  const framesOf = (bytes: number) => siteOf(bytes).frames.slice(0, 2);
  expect(siteOf(1_111_111).through).toMatchObject([
    { function: null, module: libraries[0], offset: expect.any(Number) },
  ]);
  expect(framesOf(1_111_111)[0]).toMatchObject({ function: 'exported', line: null });
  expect(framesOf(2_222_222)).toMatchObject([
    { function: 'hidden', module: libraries[1], line: 3 },
    { function: 'exported', line: 4 },
  ]);
});

test('C++ names are demangled, and blame looks past new and the containers', async (context) => {
  needsLinux(context);
  const source = scratch.write(
    'cache.cpp',
    `#include <vector>
    struct Cache { std::vector<char> bytes; void fill(int size) { bytes.resize(size); } };
    int main() { (new Cache)->fill(3000000); }`,
  );
  run(needsTool(context, 'g++'), ['-O1', '-g', '-o', scratch.path('cache++'), source]);
  const { sites } = (await replay(record([scratch.path('cache++')]).path)).blame;
  const site = sites.find((one) => one.liveBytesAtEnd === 3_000_000);
  expect(site?.frames[0]).toMatchObject({ function: 'Cache::fill(int)', file: source, line: 2 });
});

test("a forked child has its parent's settings, and the stacks of what it inherited", async (context) => {
  const { path } = record([service(context)], { MALLOC_ARENA_MAX: '3' }, 'oaf');
  const folder = join(path, '..');
  const child = readdirSync(folder).find((name) => name !== 'out.txt')!;
  const { recorded, blame } = await replay(join(folder, child));
  expect(recorded).toMatchObject({
    environment: { MALLOC_ARENA_MAX: '3' },
    mallopt: { M_TOP_PAD: 4096 },
  });
  expect(blame.sites.find((site) => site.liveBytesAtEnd === 8 * MiB)?.frames[0].function).toBe(
    'main',
  );
});

test('a service is marked and saved while it runs, and has a last sample if it is killed', async (context) => {
  const path = `${newTrace()}.gz`;
  const recording = spawn(process.execPath, [BIN, 'record', '-o', path, service(context)], {
    env: ENV,
  });
  context.onTestFinished(() => void recording.kill());
  const order = async (letter: string) => {
    recording.stdin.write(letter);
    return String((await once(recording.stdout, 'data'))[0]).trim();
  };
  const ask = (...args: string[]) => heapsim(args, { env: ENV });
  const mebibytes = (bytes: number | null) => Math.floor((bytes ?? NaN) / MiB / 8) * 8;

  const pid = await order('a');
  expect(ask('mark', pid, 'warm')).toMatchObject({
    status: 0,
    stderr: 'heapsim: added the mark "warm" to 1 trace\n',
  });
  await order('a');
  await order('m');
  expect(ask('save', String(recording.pid)).stderr).toContain(`wrote ${path}: 2 calls`);
  const { marks, recorded } = await replay(path);
  expect(marks.map(({ label, liveBytes }) => [label, liveBytes / MiB])).toEqual([
    ['warm', 8],
    ['own\nmark', 16],
  ]);
  expect(recorded!.measuredMarkResidentBytes.map(mebibytes)).toEqual([8, 16]);

  await order('a');
  // A request has it look at the process, as it otherwise does by the clock.
  ask('mark', pid);
  process.kill(Number(pid), 'SIGKILL');
  await once(recording, 'exit');
  const last = await replay(path);
  expect([last.end.allocs, mebibytes(last.recorded!.measuredEndResidentBytes)]).toEqual([3, 24]);
});

test('mark and save say why a process will not do', (context) => {
  needsLinux(context);
  expect(heapsim(['save', '999999999'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('there is no process'),
  });
  const own = run('sh', ['-c', `exec '${process.execPath}' '${BIN}' mark $$`]);
  expect(own).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('is not being recorded'),
  });
});

// tune's advice, on the real program and the real allocators.

import { expect, test } from 'vitest';
import { glibcVersion } from '../../src/base/system/glibc-version.ts';
import { heapsim, LONG, run, scratchFolder } from '../support/run.ts';
import { compile } from '../support/tools.ts';
import { needsLibrary, needsLinux, needsPlainGlibc } from './needs.ts';

const scratch = scratchFolder();
const env = { ...process.env, NO_COLOR: '1' };
const MiB = 2 ** 20;

for (const [pattern, knownCure, options] of [
  ['arenas', 'glibc.malloc.arena_max=2', LONG],
  ['threshold', 'glibc.malloc.mmap_threshold=131072', {}],
  ['fastbins', 'glibc.malloc.mxfast=0:glibc.malloc.tcache_count=0', LONG],
] as const) {
  test(
    `for bloat ${pattern} it comes true, and is as good as the known cure`,
    options,
    (context) => {
      needsLinux(context);
      needsPlainGlibc(context);
      const bloat = compile(context, 'test/reference/bloat.c', scratch.path('bloat'), [
        '-O1',
        '-pthread',
        '-w',
      ]);
      const real = (variables: Record<string, string>) =>
        run(bloat, [pattern], { env: variables }).stdout.split(' ').map(Number);
      const trace = scratch.path(`${pattern}.txt`);
      heapsim(['record', '--no-stacks', '-o', trace, '--', bloat, pattern], { env });
      const { stdout } = heapsim(['tune', trace, '--no-measure', '--format', 'json']);
      const [{ end, environment }] = JSON.parse(stdout).results;

      const [advised, cured] = [real(environment), real({ GLIBC_TUNABLES: knownCure })];
      [end.peakResidentBytes, end.residentBytes].forEach((modelled, at) => {
        expect(Math.abs(modelled - advised[at])).toBeLessThan(Math.max(advised[at] / 20, MiB));
        // A few pages of stack and data vary from run to run.
        expect(advised[at]).toBeLessThan(cured[at] + MiB / 10);
      });
    },
  );
}

/** Under the present setting, 8 MiB stay below a small block. */
const RISEN = scratch.write(
  'risen.txt',
  'malloc a 16M\nfree a\nmalloc b 8M\nmalloc kept 1M\nfree b\n',
);
const FOR_THE_END = ['tune', RISEN, '--minimize', 'end.residentBytes'];
const VERSION = glibcVersion()!;

test(
  "the best and the present setting are measured, whatever the shell's own tunables",
  LONG,
  (context) => {
    needsLinux(context);
    needsPlainGlibc(context);
    needsLibrary(context, 'libjemalloc.so.2');
    const command = [...FOR_THE_END, '-p', `glibc:version=${VERSION}`];
    const { stdout } = heapsim([...command, '--format', 'json'], {
      env: { ...env, MALLOC_TOP_PAD_: '0' },
    });
    const [best, present, ...others] = JSON.parse(stdout).tuning.measured;
    expect(best.measuredEndResidentBytes / MiB).toBeCloseTo(1, 0);
    expect(present.measuredEndResidentBytes / MiB).toBeCloseTo(9, 0);
    expect(others[0]).toMatchObject({ allocator: 'jemalloc', status: 'ok' });
    expect(heapsim(command, { env }).stdout).toMatch(
      /Measured on this machine[^]*\njemalloc [^]*glibc confirms/,
    );
  },
);

test('a model that the real glibc does not bear out is not confirmed', (context) => {
  needsLinux(context);
  needsPlainGlibc(context);
  const report = (version: string, ...flags: string[]) =>
    heapsim([...FOR_THE_END, '-p', `glibc:version=${version}`, ...flags], { env }).stdout;
  expect(report(VERSION === '2.43' ? '2.36' : '2.43')).toContain('cannot confirm it');
  expect(report(VERSION, '--page-size', '4M')).toContain('does not confirm the model');
});

test('nor is a model that the recording contradicts', (context) => {
  needsLinux(context);
  needsPlainGlibc(context);
  const trace = scratch.write(
    'sparse.txt',
    `#@ glibc ${VERSION}\nmalloc a 16M\n#@ resident 1000000\n`,
  );
  const { stdout } = heapsim(['tune', trace], { env });
  expect(stdout).toContain('the recording contradicts the model');
  expect(stdout).not.toContain('confirms');
});

test('a setting that lowers only the end is not put under "Nothing helps"', () => {
  const trace = scratch.write(
    'cached.txt',
    `${Array.from({ length: 1000 }, (_, id) => `malloc ${id} 4000\n`).join('')}malloc top 8\nfree top\n${Array.from({ length: 1000 }, (_, id) => `free ${id}\n`).join('')}`,
  );
  const { stdout } = heapsim(['tune', trace, '--no-measure'], { env });
  expect(stdout).toMatch(/^One takes the RSS at the end from 3\.8\d MiB to/m);
  expect(stdout).not.toContain('Nothing helps');
});

test('without a compiler, the advice stands alone', () => {
  const { status, stdout } = heapsim(FOR_THE_END, { env: { ...env, CC: 'no-such-cc' } });
  expect(status).toBe(0);
  expect(stdout).toMatch(/GLIBC_TUNABLES=[^]*Not measured/);
});

// Each finding's saving, against what the same change saves when it is really made.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { replay } from 'heapsim';
import { expect, test, type TestContext } from 'vitest';
import { needsLibrary, needsLinux, needsPlainGlibc } from '../native/needs.ts';
import { BIN, heapsim, LONG, ROOT, run, scratchFolder } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { findingOf, MiB, nameOf, why } from './support.ts';

const scratch = scratchFolder();
let programs = 0;
type Edit = [from: string, to: string];

/** Builds a reference program, with some of its text replaced. */
function built(context: TestContext, name: string, ...edits: Edit[]) {
  needsLinux(context);
  needsPlainGlibc(context);
  needsTool(context, 'addr2line');
  let text = readFileSync(join(ROOT, 'test/reference', name), 'utf8');
  for (const [from, to] of edits) {
    expect(text).toContain(from);
    text = text.replace(from, to);
  }
  const program = scratch.path(`program-${programs++}`);
  const compiler = needsTool(context, name.endsWith('.cpp') ? 'g++' : 'cc');
  const level = name === 'slowleak.c' ? '-O0' : '-O1';
  const flags = [level, '-g', '-w', '-pthread', '-o', program, scratch.write(name, text)];
  expect(run(compiler, flags).stderr).toBe('');
  return program;
}

/** The process's own RSS, as the recorder samples it. No model has a part in this. */
async function realRss(command: string[], variables = {}) {
  const trace = scratch.path('real.txt');
  heapsim(['record', '--no-stacks', '-o', trace, '--', ...command], {
    env: { ...process.env, ...variables },
  });
  const { recorded } = await replay(trace, { policy: 'pool' });
  return { peak: recorded!.measuredPeakResidentBytes!, end: recorded!.measuredEndResidentBytes! };
}

/** `fixes` has the fixed command for each finding that needs more than its variables. */
async function expectSavings(
  command: string[],
  fixes: Record<string, string[]>,
  ...others: string[]
) {
  const report = why(['--', ...command]);
  expect(report.findings.map(nameOf).toSorted()).toEqual(
    [...Object.keys(fixes), ...others].toSorted(),
  );
  const before = await realRss(command);
  for (const finding of report.findings) {
    const name = nameOf(finding);
    if (finding.kind !== 'setting' && !(name in fixes)) continue;
    const { moment } = finding;
    const real =
      before[moment] - (await realRss(fixes[name] ?? command, finding.environment))[moment];
    expect(Math.abs(finding.savesBytes - real), name).toBeLessThan(Math.max(real / 10, MiB));
  }
}

test('slowleak.c has one leak, and its tables get no blame', async (context) => {
  const program = built(context, 'slowleak.c');
  await expectSavings([program, 'leak'], { 'leak request': [program] });
  expect(why(['--', program])).toMatchObject({ findings: [], leaks: [] });
});

test('leaky.cpp', LONG, async (context) => {
  const leaky = (...edits: Edit[]) => [built(context, 'leaky.cpp', ...edits)];
  const pool = 'static char pool[20000000], *top = pool; char *m = (top += 2000) - 2000;';
  const fixed = [...leaky(), '30', 'fixed'];
  await expectSavings(leaky(), {
    'leak log_error(int)': fixed,
    'pinning log_error(int)': leaky(['char *m = new char[2000];', pool]),
    'peak read_body[abi:cxx11]()': leaky(['500 + rng() % 6000', '1']),
    trim: leaky(
      ['#include <map>', '#include <map>\n#include <malloc.h>'],
      ['if (heapsim_mark && r % 5 == 4) heapsim_mark(l);', 'if (r % 5 == 4) malloc_trim(0);'],
    ),
  });
  expect(why(['--', ...fixed]).leaks).toEqual([]);
});

const REMEMBERED = 'free(cache[slot]);\n  cache[slot] = xmalloc(size);';
const POOLED: Edit = [
  REMEMBERED,
  'static char pool[6000000], *top = pool; cache[slot] = memset(top, 1, size); top += size; __asm__ volatile("" : : "r"(top) : "memory");',
];

test('bloat arenas', LONG, async (context) => {
  const bloat = built(context, 'bloat.c');
  const pooled = built(context, 'bloat.c', POOLED);
  const fixes = { trim: [bloat, 'arenas', 'trim'], 'pinning remember': [pooled, 'arenas'] };
  await expectSavings([bloat, 'arenas'], fixes, 'setting');
});

test('bloat threshold', LONG, async (context) => {
  const bloat = (...edits: Edit[]) => [built(context, 'bloat.c', ...edits), 'threshold'];
  const fixes = {
    trim: [...bloat(), 'trim'],
    'pinning remember': bloat(POOLED),
    // Its cache never fills in so short a run.
    'leak remember': bloat([REMEMBERED, '']),
    'peak show_frames': bloat(['xmalloc((4 << 20) + below(6 << 20))', 'NULL']),
  };
  await expectSavings(bloat(), fixes, 'setting');
});

test('bloat fastbins', LONG, async (context) => {
  const bloat = built(context, 'bloat.c');
  await expectSavings([bloat, 'fastbins'], { trim: [bloat, 'fastbins', 'trim'] }, 'setting');
});

test('bloat sparse has no finding', (context) => {
  expect(why(['--', built(context, 'bloat.c'), 'sparse']).findings).toEqual([]);
});

test('sqlite3 is cured by a setting, and not by moving a block', LONG, async (context) => {
  needsLinux(context);
  needsPlainGlibc(context);
  // With its random data, one run ends at 0 MiB and the next at 63 under the same setting.
  const script = readFileSync(join(ROOT, 'test/reference/shrinking.sql'), 'utf8')
    .replace('hex(randomblob(12))', "printf('%024x', x * 2654435761 % 4294967296)")
    .replace('randomblob(100+abs(random())%500)', "printf('%.*c', 100 + x * 7919 % 500, 'v')");
  const command = [needsTool(context, 'sqlite3'), ':memory:', script];
  const report = why(['--', ...command]);
  expect(new Set(report.findings.map(({ kind }) => kind))).toEqual(
    new Set(['setting', 'trim', 'peak']),
  );
  const { savesBytes, environment } = findingOf(report, 'setting');
  const real = (await realRss(command)).end - (await realRss(command, environment)).end;
  expect(Math.abs(savesBytes / real - 1)).toBeLessThan(0.1);
});

test('another allocator saves what it is said to', LONG, async (context) => {
  needsLibrary(context, 'libtcmalloc_minimal.so.4');
  const command = [built(context, 'bloat.c'), 'fastbins'];
  const report = JSON.parse(heapsim(['why', '--format', 'json', '--', ...command]).stdout);
  const { savesBytes, moment, environment, memory } = findingOf(report, 'allocator');
  const rss = (env: {}) =>
    Number(run(command[0], ['fastbins'], { env }).stdout.split(' ')[moment === 'peak' ? 0 : 1]);
  expect(memory).toBe('measured');
  expect(Math.abs(savesBytes / (rss({}) - rss(environment)) - 1)).toBeLessThan(0.1);
});

test('a program that ran on jemalloc is explained on it', LONG, (context) => {
  needsLibrary(context, 'libjemalloc.so.2');
  const env = { ...process.env, LD_PRELOAD: 'libjemalloc.so.2' };
  const trace = scratch.path('jemalloc.txt');
  heapsim(['record', '-o', trace, '--', built(context, 'slowleak.c'), 'leak'], { env });
  const report = why([trace]);
  expect(report.policy).toBe('jemalloc');
  // jemalloc rounds each of the 2,000 blocks up to 1,024 bytes.
  expect(Math.abs(findingOf(report, 'leak request').savesBytes / 2_048_000 - 1)).toBeLessThan(0.1);
});

test("a command's output stays out of the JSON, its trace is kept, and its failure is passed on", (context) => {
  const trace = scratch.path('kept.txt.gz');
  const script = `echo hello; ${built(context, 'slowleak.c')} leak; exit 3`;
  const { status, stdout, stderr } = heapsim([
    'why',
    '--format',
    'json',
    '-o',
    trace,
    '--',
    'sh',
    '-c',
    script,
  ]);
  const report = JSON.parse(stdout);
  expect([status, report.findings.map(nameOf)]).toEqual([3, ['leak request']]);
  expect(stderr).toMatch(/^hello\n[^]*ended with status 3[^]*this is about .*kept\.program/);
  expect(existsSync(report.trace)).toBe(true);
});

test('Ctrl-C ends the replays that follow a command', LONG, async (context) => {
  const args = ['why', '-o', scratch.path('long.txt'), '--', built(context, 'bloat.c'), 'fastbins'];
  const child = spawn(process.execPath, [BIN, ...args]);
  await once(child.stderr, 'data');
  // By now the trace has been read again, which has its own handling of signals.
  await new Promise((resolve) => setTimeout(resolve, 1000));
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
});

import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { needsLinux } from '../native/needs.ts';
import { heapsim, LONG, scratchFolder } from '../support/run.ts';
import { findingOf, leakyService, MiB, nameOf, type Program, textOf, why } from './support.ts';

const scratch = scratchFolder();
const PAGE = 4096;
let files = 0;
const file = (run: (program: Program) => unknown) => scratch.write(`${files++}.txt`, textOf(run));
const said = (...args: string[]) =>
  heapsim(['why', '--no-measure', ...args]).stdout.replaceAll('\n', ' ');
/** glibc grows its heap by 128 KiB at a time, and keeps as much at its top. */
const near = (bytes: number) => expect.toSatisfy((value) => Math.abs(value - bytes) < 150_000);

const LEAKY = file(leakyService);
const FIXED = file((p) => leakyService(p, 0));

/** 2,000 buffers of 4,016 bytes, with a note from each site after every hundredth. */
function pinned(p: Program, ...sites: string[]) {
  const buffers = Array.from({ length: 20 }, () => {
    const some = p.many(100, 4000, 'read');
    for (const site of sites) p.malloc(2000, site);
    return some;
  });
  p.free(...buffers.flat());
}

describe('a leak', () => {
  test('is the only finding beside a table, with its size, rate and site', () => {
    const { schema, findings } = why([LEAKY]);
    expect([schema, findings.length]).toEqual([1, 1]);
    expect(findings[0]).toMatchObject({
      kind: 'leak',
      moment: 'end',
      savesBytes: near(2000 * 2016),
      leak: { bytes: 4e6, bytesPerSecond: expect.closeTo(1e6, -4.5) },
      site: { lines: [9], through: [{ function: 'xmalloc' }], liveBytesAtEnd: 4e6 },
    });
  });

  test('leads the report, which fits a screen', () => {
    const lines = heapsim(['why', '--no-measure', LEAKY]).stdout.split('\n');
    expect(lines[1]).toMatch(/^There is a leak in lose \(app\.c:9\)/);
    expect(lines.length).toBeLessThan(24);
  });

  test('fails the gate, unless it is under --min-leak', () => {
    const gate = (...args: string[]) => heapsim(['why', '--no-measure', '--fail-on-leak', ...args]);
    expect(gate(LEAKY)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/a leak in lose \(app\.c:9\) of 3\.81 MiB/),
    });
    expect([gate(FIXED).status, gate(LEAKY, '--min-leak', '4M').status]).toEqual([0, 0]);
  });

  test('that saves little is no finding, but is named and fails the gate', () => {
    const args = [file((p) => leakyService(p, 100)), '--min-leak', '100K'];
    expect(why(args)).toMatchObject({ findings: [], leaks: [{ leak: { bytes: 200_000 } }] });
    expect(said(...args)).toMatch(/There is a leak .* lowers RSS by little in this run/);
    expect(heapsim(['why', '--fail-on-leak', ...args]).status).toBe(1);
  });

  test('that is spread over small sites is one finding', () => {
    const trace = file((p) =>
      p.serve(700, () => ['a', 'b', 'c'].map((site) => p.malloc(1000, site))),
    );
    const [finding, ...others] = why([trace]).findings;
    expect([finding, ...finding.together].map(nameOf)).toEqual(['leak a', 'leak b', 'leak c']);
    expect([finding.savesBytes, others]).toEqual([near(2100 * 1008), []]);
  });

  test('on two lines of a function is one finding, without its third line', () => {
    const trace = file((p) => {
      p.many(50, 60_000, 'main:1');
      p.serve(2000, () => [p.malloc(500, 'main:2'), p.malloc(1000, 'main:3')]);
    });
    expect(why([trace]).findings).toMatchObject([
      { savesBytes: near(2000 * (512 + 1008)), site: { lines: [3, 2], liveBytesAtEnd: 3e6 } },
    ]);
  });
});

test('growth that only the exit frees is no leak, but its finding says so', () => {
  const trace = file((p) => {
    const kept: number[] = [];
    p.serve(3000, () => kept.push(p.malloc(1000, 'keep')));
    p.free(...kept);
  });
  const burst = file((p) => [p.free(...p.many(3000, 1000, 'keep')), p.serve(3000)]);
  const grows = (path: string) => said(path).includes('keep growing until the exit frees them');
  expect([why([trace]).leaks, grows(trace), grows(burst)]).toEqual([[], true, false]);
});

test('with no finding, it says who holds the memory', () => {
  expect(why([FIXED]).findings).toEqual([]);
  expect(heapsim(['why', FIXED, '--format', 'csv']).stdout).toMatch(/^trace,policy,kind,.*\n$/);
  expect(said(FIXED)).toContain(
    'The memory is in use: at the peak, load (app.c:3) holds 5.72 MiB.',
  );
});

test('RSS is split at its own peak, which comes after that of live bytes', () => {
  const trace = file((p) => {
    p.lines.push('#@ glibc 2.36');
    const hole = p.malloc(1000 * PAGE - 16);
    p.malloc(PAGE - 16);
    const gone = p.malloc(500 * PAGE - 16);
    p.malloc(PAGE - 16);
    p.free(hole, gone);
    p.malloc(1200 * PAGE - 16);
  });
  // The last block fits neither hole.
  expect(why([trace, '-p', 'sbrk-first-fit:header=16']).rss.peak).toEqual({
    residentBytes: 2702 * PAGE,
    liveBytes: 1202 * PAGE - 48,
    overheadBytes: 48,
    heldBytes: 1500 * PAGE,
    measuredBytes: null,
    notFromMallocBytes: null,
  });
});

describe('pinned memory', () => {
  const BUFFERS = 2000 * 4016;

  test('is saved by a pool, less what the pool takes, and by malloc_trim', () => {
    const report = why([file((p) => pinned(p, 'note'))]);
    expect(findingOf(report, 'pinning note')).toMatchObject({
      moment: 'end',
      poolBytes: 40_000,
      savesBytes: near(BUFFERS),
    });
    expect(findingOf(report, 'trim')).toMatchObject({ site: null, savesBytes: near(BUFFERS) });
    expect(findingOf(report, 'peak read')).toMatchObject({ savesBytes: near(BUFFERS) });
    const savings = report.findings.map((finding) => finding.savesBytes);
    expect(savings).toEqual(savings.toSorted((a, b) => b - a));
  });

  test('that two sites hold is one finding of both', () => {
    const { findings } = why([file((p) => pinned(p, 'note', 'tag'))]);
    const pools = findings.filter(({ kind }) => kind === 'pinning');
    expect(pools.map((pool) => [pool, ...pool.together].map(nameOf).toSorted())).toEqual([
      ['pinning note', 'pinning tag'],
    ]);
    expect(pools[0].savesBytes).toEqual(near(BUFFERS));
  });

  test('that a site and a cached chunk hold needs a pool and a setting', () => {
    const trace = file((p) => {
      const buffers = p.many(2000, 4000, 'read');
      p.malloc(2000, 'note');
      p.free(p.malloc(24, 'brief'), ...buffers);
    });
    expect(findingOf(why([trace]), 'pinning note')).toMatchObject({
      savesBytes: near(BUFFERS),
      together: [{ kind: 'setting', changes: { mxfast: 0, tcache_count: 0 } }],
      environment: { GLIBC_TUNABLES: 'glibc.malloc.mxfast=0:glibc.malloc.tcache_count=0' },
    });
  });

  test('is not put down to a block that only lies beside it', () => {
    const trace = file((p) => {
      const buffers = p.many(2000, 4000, 'read');
      p.free(p.malloc(24, 'brief'), ...buffers);
      p.malloc(2000, 'note');
    });
    const report = why([trace]);
    expect(findingOf(report, 'pinning note')).toBeUndefined();
    expect(findingOf(report, 'setting').savesBytes).toEqual(near(BUFFERS));
  });

  test.for([['sbrk-first-fit'], ['templates/policy.ts'], ['bench/size-classes.c']])(
    'is explained under %s too',
    LONG,
    ([policy], context) => {
      if (policy.endsWith('.c')) needsLinux(context);
      const report = why([file((p) => pinned(p, 'note')), '-p', policy]);
      expect(findingOf(report, 'peak read').savesBytes).toBeGreaterThan(7.5e6);
    },
  );
});

describe('a recording that contradicts the model', () => {
  const sampled = (bytes: number) =>
    file((p) => {
      p.lines.push('#@ glibc 2.36');
      const buffer = p.malloc(100 * MiB - 24, 'reserve');
      p.lines.push(`#@ resident ${bytes}`);
      p.free(buffer);
    });

  test('is said first, and what it rules out is no finding', () => {
    const trace = sampled(8 * MiB);
    expect(said(trace)).toMatch(/under glibc Warning: at the peak the real process had 8\.00 MiB/);
    expect(why([trace]).findings).toEqual([]);
  });

  test('shows the memory that is not from malloc', () => {
    const { rss, findings } = why([sampled(130 * MiB)]);
    expect(rss.peak).toMatchObject({
      measuredBytes: 130 * MiB,
      notFromMallocBytes: near(30 * MiB),
    });
    expect(findings.map(nameOf)).toEqual(['peak reserve']);
  });
});

test('two traces are compared by function, though its lines have moved', () => {
  const moved = scratch.write(
    'moved.txt',
    readFileSync(LEAKY, 'utf8').replaceAll('"line":', '"line":1'),
  );
  expect(why([FIXED, moved]).sites).toMatchObject([
    { site: { lines: [19] }, before: { peak: 0, end: 0 }, after: { peak: 4e6, end: 4e6 } },
  ]);
  expect(said(moved, FIXED)).toMatch(/falls .* in lose \(app\.c:19\), with 3\.81 MiB less/);
});

test('a name from a trace stays text in every format', () => {
  const trace = file((p) => p.serve(2000, () => p.malloc(1000, '=a\u001b[2J|b')));
  const printed = (format: string) => heapsim(['why', trace, '--format', format]).stdout;
  expect(printed('table')).toContain('=a\\x1b[2J|b (app.c:1)');
  expect(printed('csv')).toMatch(/^trace,policy,kind,.*\n.*,leak,end,.*,'=a\\x1b/);
  expect(printed('markdown')).toContain('\\[2J\\|b');
});

test.for<[string[], RegExp]>([
  [[LEAKY, LEAKY, LEAKY], /one trace, or two to compare/],
  [[LEAKY, '-o', 'kept.txt'], /-o would do nothing/],
  [[LEAKY, '-o', LEAKY, '--', 'true'], /would replace the input/],
  [[LEAKY, '--html', FIXED], /ends in \.html/],
  [[LEAKY, '-p', 'glibk'], /glibc/],
  [[process.execPath], /heapsim why -- /],
  [[process.execPath, 'its-argument'], /heapsim why -- .* its-argument/],
])('refuses %j', ([args, message]) => {
  expect(heapsim(['why', ...args])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

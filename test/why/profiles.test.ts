// The profiles that convert writes, as other tools read them.

import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { heapsim, run, scratchFolder } from '../support/run.ts';
import { needs, needsTool } from '../support/tools.ts';
import { leakyService, textOf } from './support.ts';

const scratch = scratchFolder();
/** Brendan Gregg's script, as Debian's libdevel-nytprof-perl has it. */
const FLAMEGRAPH = '/usr/share/perl5/Devel/NYTProf/flamegraph.pl';

const TRACE = scratch.write(
  'service.txt',
  textOf((p) => {
    leakyService(p);
    p.free(p.malloc(500_000, 'a;b\nc', 'main:22'));
  }),
);
const folded = (...flags: string[]) =>
  heapsim(['convert', TRACE, '--to', 'folded', ...flags]).stdout;

test('folded stacks have the live bytes of each view', () => {
  const [load, lose] = ['main;load 6000000\n', 'main;lose;xmalloc 4000000\n'];
  expect(folded()).toBe(`main;a,b\\x0ac 500000\n${load}${lose}`);
  expect(folded('--at', 'end')).toBe(load + lose);
  const [, grown] = /^main;lose;xmalloc (\d+)\n$/.exec(folded('--at', 'growth'))!;
  expect(Number(grown) / 2e6).toBeCloseTo(1, 2);
});

test('flamegraph.pl reads them', (context) => {
  needs(context, existsSync(FLAMEGRAPH), 'flamegraph.pl');
  const { stdout, stderr } = run('perl', [FLAMEGRAPH], { input: folded('--at', 'end') });
  expect(stderr).toBe('');
  expect(stdout).toContain('lose (4,000,000 samples, 40.00%)');
});

test('go tool pprof reads each view, with its lines', (context) => {
  const go = needsTool(context, 'go');
  const top = (name: string, flags: string[], ...options: string[]) => {
    heapsim(['convert', TRACE, '--to', 'pprof', '-o', scratch.path(name), ...flags]);
    return run(go, ['tool', 'pprof', '-top', '-lines', '-unit=B', ...options, scratch.path(name)])
      .stdout;
  };
  expect(top('heap.pb.gz', [])).toMatch(
    /^Type: peak\n.* of 10500000B total[^]* 4000000B +38\.10% +lose app\.c:9\n/m,
  );
  expect(top('heap.pprof', ['--at', 'growth'])).toMatch(/^Type: growth\n/m);
  expect(top('heap.pprof', [], '-sample_index=end')).toContain('of 10000000B total');
});

test.for<[string[], RegExp]>([
  [['traces/debug-example.txt', '--to', 'pprof'], /needs call stacks/],
  [[TRACE, '--at', 'end'], /--at would do nothing/],
])('convert refuses %j, and writes nothing', ([args, message]) => {
  const output = scratch.path('refused');
  const { status, stderr } = heapsim(['convert', ...args, '-o', output]);
  expect([status, existsSync(output)]).toEqual([2, false]);
  expect(stderr).toMatch(message);
});

import { readFileSync } from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { LONG, ROOT } from '../../support/run.ts';
import { needsLinux } from '../needs.ts';
import { bump, cBench, twin } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);
const TRACE = bench.file('malloc a 100; malloc b 21; free a; malloc c 30');
bench.write('talks.c', bump('printf("asked for %zu\\n", size)'));
const json = (...args: string[]) => JSON.parse(bench.heapsim([...args, '--format', 'json']).stdout);
const prose = (text: string) => text.replaceAll('\n', ' ');

describe('replay', LONG, () => {
  const replay = (...flags: string[]) =>
    bench.heapsim(['replay', TRACE, '-p', 'talks.c', ...flags]);

  test('draws between the lines that the allocator prints, and labels what it inferred', () => {
    const { stdout } = replay('--show', 'each');
    expect(stdout).toMatch(
      /^asked for 100\n\nAfter line 1: malloc a 100\n[^]*8\+100[^]*\nasked for 21\n\nAfter line 2/,
    );
    expect(prose(stdout)).toMatch(
      /no calloc, realloc or memalign.*8 bytes, inferred.*Note: some addresses are odd/,
    );
    expect(stdout).toMatch(
      /measured +the allocator's calls +\d.*\nmodelled +all calls +unknown +heapsim cannot count steps/,
    );
    expect(stdout).not.toContain('NaN');
  });

  test('keeps those lines out of addresses, JSON and CSV, where the unknown is empty', () => {
    expect(replay('--addresses')).toMatchObject({
      stdout: '0x10000008\n0x10000074\n0x10000091\n',
      stderr: '',
    });
    const [{ end, timing }] = JSON.parse(
      replay('--format', 'json', '--repeat', '2').stdout,
    ).results;
    expect([end.searchSteps, timing.modelledSeconds, timing.callCost.p99Nanoseconds]).toEqual([
      null,
      null,
      null,
    ]);
    expect(timing.allocatorSeconds).toBeGreaterThan(0);
    const [names, values] = replay('--format', 'csv')
      .stdout.split('\n')
      .map((line) => line.split(','));
    expect([values[names.indexOf('modelledSeconds')], names.at(-3)]).toEqual([
      '',
      'allocatorSeconds',
    ]);
  });

  test('holds a baseline, and refuses a threshold on what is unknown', () => {
    const saved = bench.write('saved.json', replay('--format', 'json').stdout);
    expect(replay('--baseline', saved)).toMatchObject({ status: 0, stderr: '' });
    expect(replay('--fail-if', 'modelledSeconds>1')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('is unknown under talks.c'),
    });
  });

  test("sets Husky's own statistics beside heapsim's", () => {
    const file = bench.slip('husky/hmalloc.c', 'stats.chunks_freed++;', '');
    expect(prose(bench.heapsim(['replay', TRACE, '-p', file]).stdout)).toContain(
      'Its hgetstats gives chunks_freed 0 (heapsim: 1) and free_length 2.',
    );
  });
});

describe('compare', LONG, () => {
  test('lets it win on memory, but on nothing that is unknown', () => {
    const args = [
      'compare',
      TRACE,
      bench.file('malloc a 9'),
      'talks.c',
      '--policies',
      'first-fit,glibc',
    ];
    const { results, summary } = json(...args);
    expect(results.filter((one: { native?: object }) => one.native)).toMatchObject([
      { unbeaten: false },
      { unbeaten: false },
    ]);
    expect(summary[0]).toMatchObject({
      policy: 'talks.c',
      relativeModelledTime: null,
      stepsPerCall: null,
      unbeaten: false,
    });
    expect(summary[1]).toMatchObject({
      policy: 'first-fit',
      relativeModelledTime: expect.any(Number),
    });

    const { stdout } = bench.heapsim([...args, '--html', 'a.html', '--chart', 'a.svg']);
    expect(stdout).toMatch(
      /talks\.c +175 B\*.* unknown [^]*Allocators in C[^]*talks\.c .* 8 inferred/,
    );
    const page = readFileSync(bench.path('a.html'), 'utf8').replace(/<script[^]*<\/script>/, '');
    expect(stdout + page + readFileSync(bench.path('a.svg'), 'utf8')).not.toContain('NaN');
  });

  test('still takes a trace of C statements for a trace', () => {
    bench.write('calls.c', 'p = malloc(10);\nfree(p);\n');
    expect(json('compare', 'calls.c', '--policies', 'husky').results).toMatchObject([
      { trace: 'calls.c', policy: 'husky' },
    ]);
  });
});

describe('check', () => {
  const RANDOM = [
    'random',
    '--calls',
    '3000',
    '--sizes',
    'log:1-6000',
    '--lifetime',
    'exponential:30',
  ];
  const wider = () => bench.slip('duke/my_malloc.c', '- size > HEADER', '- size >= 2 * HEADER');

  test('names the design, with its parameters', () => {
    const { checks } = json('check', wider(), ...RANDOM);
    expect(checks.map((one: { like: object }) => one.like)).toEqual([
      { design: 'sbrk-first-fit:leftover=48', calls: 3000, shift: 0 },
      { design: 'sbrk-best-fit:leftover=48', calls: 3000, shift: 0 },
    ]);
  });

  test('does so on its own traces, for calls that it had to stand in for too', LONG, () => {
    const file = bench.slip(
      'cs3650/mymalloc.c',
      '  struct block *next;',
      '  struct block *next;\n  long spare;',
    );
    const { status, stdout } = bench.heapsim(['check', file]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/one block +sound +2 [^]*traces\/cc1\.txt\.gz +sound/);
    expect(prose(stdout)).toContain('It places blocks as first-fit:header=24 does, in every call.');
  });

  test('says where the nearest first differs', () => {
    const file = bench.slip('husky/hmalloc.c', 'usable >= size', 'usable > size');
    const [{ like }] = json(
      'check',
      file,
      bench.file('malloc a 50; malloc b 8; realloc a 50'),
    ).checks;
    expect(like).toMatchObject({ design: 'husky', calls: 2 });
    expect(like.difference).toMatchObject({
      line: 3,
      call: 'realloc a 50',
      address: like.difference.designAddress + 58 + 16,
    });
  });

  test('--like requires the design, and draws both heaps', () => {
    const args = [
      'check',
      `${wider()}:prefix=ff_`,
      bench.file('malloc a 100; malloc b 1; free a; malloc c 70; malloc d 5'),
      '--like',
    ];
    expect(bench.heapsim([...args, 'sbrk-first-fit:leftover=48']).status).toBe(0);
    const { status, stdout, stderr } = bench.heapsim([...args, 'sbrk-first-fit']);
    expect(status).toBe(1);
    expect(stderr).toMatch(
      /:5: .* failed at "malloc d 5"\nit returned 0x100000ad, where sbrk-first-fit returns 0x10000076/,
    );
    expect(stdout).toMatch(
      /prefix=ff_, after "malloc d 5" at \S+:5\n0x10000000[^]*\nsbrk-first-fit, after "malloc d 5" at \S+:5\n0x10000000[^]*24\+5\+1/,
    );
  });

  test('--save writes the shrunk trace, and never over a source file', () => {
    bench.write('aborts.c', bump('assert(size != 21)'));
    const { stderr } = bench.heapsim(['check', 'aborts.c', TRACE, '--save', 'my bug.txt']);
    expect(readFileSync(bench.path('my bug.txt'), 'utf8')).toBe('malloc 1 21\n');
    expect(stderr).toContain("heapsim replay 'my bug.txt' --policy aborts.c --show each");
    expect(bench.heapsim(['check', 'aborts.c', '--save', 'talks.c']).status).toBe(2);
  });

  test('does not pass an allocator that serves nothing', () => {
    const [{ sound, fault, like }] = json(
      'check',
      bench.write('stub.c', bump('return NULL')),
      TRACE,
    ).checks;
    expect([sound, fault.kind, like]).toEqual([false, 'refusal', undefined]);
  });

  test("passes on the compiler's warning of a missing return", () => {
    bench.write('warns.c', bump('', 'int size_of(int *block) { if (block) return *block; }'));
    expect(prose(bench.heapsim(['check', 'warns.c', TRACE]).stdout)).toMatch(
      /The compiler says: warns\.c:15:.*return-type/,
    );
  });

  test('gives a teacher a row each, whatever becomes of one', LONG, () => {
    bench.write('aborts.c', bump('assert(size != 21)'));
    bench.write('broken.c', 'int');
    const args = [
      'check',
      'talks.c',
      'aborts.c',
      'broken.c',
      'husky',
      `${ROOT}templates/policy.ts`,
      TRACE,
    ];
    const { status, stdout } = bench.heapsim([...args, '--format', 'csv']);
    expect(status).toBe(1);
    expect(
      stdout
        .split('\n')
        .slice(0, 5)
        .map((line) => line.split(',').slice(0, 5).join()),
    ).toEqual([
      'policy,trace,sound,fault,line',
      'talks.c,,true,,',
      `aborts.c,${TRACE},false,crash,2`,
      expect.stringMatching(/^broken\.c,,false,"?broken\.c:1:\d+: error: /),
      'husky,,true,,',
    ]);
    expect(bench.heapsim([...args, '--format', 'markdown']).stdout).toMatch(
      /3 of 5 allocators are sound[^]*\| aborts\.c \| fault !/,
    );
  });
});

describe('measure', LONG, () => {
  const statuses = (...specs: string[]) =>
    json('measure', TRACE, '--repeat', '1', '--allocators', specs.join()).results.map(
      (one: { allocator: string; status: string }) =>
        `${one.allocator.replace(/.*\//, '')} ${one.status}`,
    );

  test('takes source files of every family', () => {
    const files = ['lab/mm.c', 'cs107/implicit.c', 'husky/wrappers.c', 'duke/my_malloc.c'];
    expect(statuses(...files.map(twin))).toEqual(
      ['mm.c', 'implicit.c', 'wrappers.c', 'my_malloc.c:prefix=ff_', 'my_malloc.c:prefix=bf_'].map(
        (name) => `${name} ok`,
      ),
    );
  });

  test("puts the lab's heap where a pointer fits in an int", () => {
    const text =
      '#include "memlib.h"\nvoid *mm_malloc(size_t n) { return (void *)(long)(int)(long)mem_sbrk(n); }\nvoid mm_free(void *p) {}';
    expect(statuses(bench.write('low.c', text))).toEqual(['low.c ok']);
  });
});

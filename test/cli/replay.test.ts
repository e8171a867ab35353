import { readFileSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { openTrace, replay } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { BIN, heapsim, LONG, run } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { PROGRAMS, workbench } from '../support/traces.ts';

const bench = workbench();
const EXAMPLE = 'traces/debug-example.txt';
const TEN_LINES = `DEBUG: Malloc 1024 bytes
DEBUG: malloc: block of size 1024 not found - calling mmap
DEBUG: malloc: splitting - blocks of size 1024 and 3040 created
DEBUG: malloc: block of size 1024 found
DEBUG: free: coalesce blocks of size 1024 and 3040 to new block of size 4080
DEBUG: Freed 1024 bytes
DEBUG: Malloc 12000 bytes
DEBUG: malloc: large block - mmap region of size 12288
DEBUG: free: munmap region of size 12288
DEBUG: Freed 12288 bytes
`;
const ESCAPE = '\u001b';

const shell = (line: string) =>
  run('sh', ['-c', line.replaceAll('heapsim', `"${process.execPath}" "${BIN}"`)]);

test('the log comes first, then the tables, then the pictures', () => {
  const { status, stdout, stderr } = heapsim(['replay', EXAMPLE]);
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout.slice(0, TEN_LINES.length + 1)).toBe(`${TEN_LINES}\n`);
  expect(stdout).toMatch(/peak +16\.0 KiB +16\.0 KiB +11\.7 KiB +16 B +272 B +4,096 B +25\.0%/);
  expect(stdout).toMatch(
    /pages_mapped +pages_unmapped +chunks_allocated +chunks_freed +free_length\n.*\n +4 +3 +2 +2 +1\n/,
  );
  // The large block fills 47 of the 64 cells and its padding one: the lower three of four pages.
  expect(stdout).toContain(`${'█'.repeat(47)}+${'·'.repeat(16)}\n`);
  expect(stdout.trimEnd().split('\n').at(-1)).toMatch(/^live /);
});

test('--addresses prints nothing else', () => {
  expect(heapsim(['replay', EXAMPLE, '--addresses']).stdout).toBe(
    '0x7efffffff010\n0x7effffffc010\n',
  );
});

test('with another format, stdout holds that format alone and notes go to stderr', () => {
  const args = ['replay', 'test/samples/logs/late.mtrace', '--format'];
  const json = heapsim([...args, 'json']);
  expect(JSON.parse(json.stdout)).toMatchObject({
    schema: 1,
    results: [
      {
        policy: 'first-fit',
        input: { format: 'mtrace' },
        peak: { liveBytes: 2030 },
        end: { liveBytes: 30 },
      },
    ],
  });
  expect(json.stderr).toMatch(/warning: .*line 2/);
  expect(heapsim([...args, 'csv']).stdout).toMatch(/^trace,policy,at,.*\n.*,peak,.*\n.*,end,.*\n$/);
  expect(heapsim([...args, 'markdown']).stdout).toMatch(/^## .*\| peak live \|/s);
});

test('--show draws the blocks and the free list', () => {
  const trace = bench.file('malloc a 100; malloc b 4; # nothing; free a');
  expect(heapsim(['replay', trace, '--no-debug', '-p', 'implicit', '--show', '4']).stdout)
    .toContain(`After line 4: free a
0x10000000
┌─────────┬────────┐
│ free #1 │ b      │
│ 136     │ 32+4+4 │
└─────────┴────────┘
+0        +136
free list: → #1 0x10000000 (136)
`);
  const titles = (moment: string) =>
    heapsim(['replay', trace, '--show', moment]).stdout.match(/^After line.*/gm);
  expect(titles('each')).toEqual([
    'After line 1: malloc a 100',
    'After line 2: malloc b 4',
    'After line 4: free a',
  ]);
  expect(titles('3')).toEqual(['After line 3']);
});

test.for<[string, () => string[], RegExp]>([
  ['a bad line', () => [bench.file('malloc a 1; malloc b lots')], /\.txt:2: .*lots/],
  ['a double free', () => [bench.file('malloc a 1; free a; free a')], /:3: double free .* line 2/],
  ['an empty file', () => [bench.write('empty', '')], /empty/],
  ['a missing file', () => ['nowhere.txt'], /nowhere\.txt: no such file/],
  ['a folder', () => ['traces'], /folder/],
  ['a binary file', () => [process.execPath], /binary/],
  ['a request of 2^52 bytes', () => [bench.file(`malloc a ${2 ** 52}`)], /:1: .*limit of 1 TiB/],
  [
    'a heap past the address space',
    () => ['random', '--sizes', '1T', '--lifetime', '100'],
    /random:63: .*address space/,
  ],
  ['a mistyped policy', () => [EXAMPLE, '-p', 'frist-fit'], /Did you mean first-fit/],
  ['a mistyped parameter', () => [EXAMPLE, '-p', 'husky:haeder=8'], /Did you mean header/],
  ['a bad value', () => [EXAMPLE, '-p', 'husky:align=3'], /power of two/],
  ['parameters that clash', () => [EXAMPLE, '-p', 'husky:leftover=4'], /husky: leftover=4/],
  ['a mistyped workload', () => ['smal-range'], /Did you mean the workload small-range/],
  ["another workload's flag", () => ['small-range', '--top', '5'], /--top would do nothing/],
  ['a bad page size', () => [EXAMPLE, '--page-size', '1000'], /power of two/],
  ['an unknown flag', () => [EXAMPLE, '--polcy', 'x'], /Did you mean --policy/],
  [
    'a report over its trace',
    () => [bench.write('t.html', 'malloc a 1'), '--html', bench.path('t.html')],
    /would replace the input/,
  ],
  [
    'a report over another trace',
    () => ['--html', bench.file('malloc a 1'), EXAMPLE],
    /ends in \.html/,
  ],
  ['an explicit list', () => [EXAMPLE, '-p', 'explicit'], /^(?!.*implicit).*segregated:classes=1/s],
  ['a course', () => [EXAMPLE, '-p', 'CS3650'], /first-fit .* husky/],
  ['a real allocator', () => [EXAMPLE, '-p', 'hoard'], /measure TRACE --allocators PATH/],
  ['commas', () => [EXAMPLE, '-p', 'husky:header=24,align=8'], /colons: husky:header=24:align=8\n/],
  [
    'commas in C',
    () => [EXAMPLE, '-p', 'a.c:header=24,align=8'],
    /colons: a.c:header=24:align=8\n/,
  ],
  ['no policy', () => [EXAMPLE, '-p', 'header=24,align=8'], /colons: first-fit:header=24:align=8/],
  ['a lone --ignore-wording', () => [EXAMPLE, '--ignore-wording'], /Add --expect/],
  ['two policies', () => [EXAMPLE, '-p', 'husky', '-p', 'pool'], /use compare/],
])('%s gets a message and exit 2', ([, args, message]) => {
  const { status, stderr } = heapsim(['replay', ...args()]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(stderr).not.toMatch(/\n +at /);
});

describe('text from a trace', () => {
  const label = `=cmd|<b>${ESCAPE}[2J\u202e${'漢'.repeat(60)}`;
  const trace = () =>
    bench.file(`malloc ${JSON.stringify(label)} 8\nmark ${JSON.stringify(label)}`);

  test.for(['table', 'json', 'csv', 'markdown'])(
    'cannot command a terminal through %s',
    (format) => {
      const { stdout } = heapsim(['replay', trace(), '--full', '--format', format]);
      expect(stdout).toContain('=cmd');
      expect([stdout.includes(ESCAPE), stdout.includes('\u202e')]).toEqual([false, false]);
    },
  );

  test('is no formula in CSV, no markup in Markdown, and whole in JSON', () => {
    const as = (format: string) => heapsim(['replay', trace(), '--format', format]).stdout;
    expect(as('csv')).toContain(",'=cmd");
    expect(as('markdown')).toContain('=cmd\\|&#60;b&#62;');
    expect(JSON.parse(as('json')).results[0].marks[0].label).toBe(label);
  });

  test('never makes a table wider than 80 columns', LONG, () => {
    const outputs = [
      heapsim(['replay', trace(), '--no-debug', '--show', '1']),
      heapsim([
        'replay',
        'random',
        '--threads',
        '300',
        '--sizes',
        'log:1-1G',
        '--no-debug',
        '--exact',
        '-p',
        'glibc',
      ]),
      heapsim(['compare', 'collatz-ivec', '--repeat', '2']),
      heapsim(['compare', '--policies']),
      heapsim(['policies']),
    ];
    const lines = outputs.flatMap(({ stdout }) => stdout.replaceAll('漢', 'xx').split('\n'));
    expect(outputs.map(({ status }) => status)).toEqual([0, 0, 0, 0, 0]);
    expect(lines.filter((line) => line.length > 80)).toEqual([]);
  });
});

describe('pipes and terminals', () => {
  test('a reader that leaves ends even an endless run, quietly', () => {
    const ended = shell('heapsim replay equal-size --rounds 1000000000 | head -1');
    expect(ended).toEqual({ status: 0, stdout: 'DEBUG: Malloc 128 bytes\n', stderr: '' });
    expect(shell('heapsim generate equal-size --rounds 1000000000 | head -1').stderr).toBe('');
  });

  test('a threshold still counts after the reader has left', () => {
    const { stderr } = shell("heapsim replay small-range --rounds 2 --fail-if 'ops>1' | head -1");
    expect(stderr).toContain('end.ops is 60000');
  });

  test('colour is only for terminals, and NO_COLOR turns it off', () => {
    const coloured = (env: NodeJS.ProcessEnv) =>
      heapsim(['replay', EXAMPLE], { env }).stdout.includes(ESCAPE);
    expect([{}, { FORCE_COLOR: '1' }, { FORCE_COLOR: '1', NO_COLOR: '1' }].map(coloured)).toEqual([
      false,
      true,
      false,
    ]);
  });

  test('colour adds nothing but colour', () => {
    const shown = (env: NodeJS.ProcessEnv) =>
      stripVTControlCharacters(heapsim(['replay', EXAMPLE], { env }).stdout).replace(
        /^measured.*|  +/gm,
        '',
      );
    expect(shown({ FORCE_COLOR: '1' })).toBe(shown({}));
  });

  test('on a terminal a long log is cut, with a line that says how to see it all', (context) => {
    context.skip(process.platform !== 'linux', "needs Linux's script command");
    const command = `"${process.execPath}" "${BIN}" replay traces/git.txt.gz`;
    const { stdout } = run(needsTool(context, 'script'), ['-qec', command, '/dev/null']);
    expect(stdout.match(/DEBUG: /g)).toHaveLength(200);
    expect(stdout).toMatch(/cut after 200 lines.*> FILE.*Fragmentation/s);
  });
});

describe('a file long enough for a reading thread', LONG, () => {
  const long = (last: string) => {
    const calls = heapsim(['convert', PROGRAMS[2]]).stdout;
    const padding = `#${'x'.repeat(99)}\n`.repeat(500_000);
    return bench.write(
      'long.txt',
      `${calls}${padding}main: malloc word 9\nmark "the end"\n${last}`,
    );
  };

  test('gives what one thread does', async () => {
    const path = long('free never\n');
    const { peak, marks, end, blame, input, timing } = await replay(
      await openTrace(path, { lenient: true }),
    );
    const [threaded] = JSON.parse(
      heapsim(['replay', path, '--lenient', '--format', 'json']).stdout,
    ).results;
    expect(threaded).toMatchObject({
      peak,
      marks,
      end,
      blame,
      input,
      timing: { threads: timing.threads },
    });
    expect(input.notes).toHaveLength(1);
  });

  test('still gets a message for a bad line', () => {
    const { status, stderr } = heapsim(['replay', long('free never\n'), '--no-debug']);
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/long\.txt:800003: free of id "never"/),
    ]);
  });
});

test('a converted file replays alike, and a failed conversion leaves the old file', () => {
  const figures = (path: string) => {
    const { end } = JSON.parse(heapsim(['replay', path, '--format', 'json']).stdout).results[0];
    return { ...end, line: 0 };
  };
  const [source, output] = ['test/samples/logs/valgrind-cxx.log', bench.path('out.txt.gz')];
  expect(heapsim(['convert', source, '-o', output]).status).toBe(0);
  expect(figures(output)).toEqual(figures(source));
  const before = readFileSync(output);
  expect(heapsim(['convert', bench.file('malloc a 1; free b'), '-o', output]).status).toBe(2);
  expect(readFileSync(output)).toEqual(before);
});

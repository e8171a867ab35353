import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readCalls, openTrace, replay } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { heapsim } from '../support/run.ts';
import { readFile, SAMPLES, textReader } from './reading.ts';

const { file, read, scratch } = textReader();

const RECORDING = [
  '#@ glibc 2.36',
  '#@ cores 2',
  '#@ env MALLOC_ARENA_MAX "2"',
  '#@ frame 1 {"function":"f\\u001b[2J","file":"a.c","line":3}',
  '#@ frame 2 {"module":"/lib/libz.so.1","offset":4096}',
  '#@ stack 1 1 2',
  'T0 malloc 1 100 #@1',
  '#@ mallopt M_TOP_PAD 0',
  '#@ stack 2 2',
  'T0 memalign 2 64 10 #@2',
  'T1 memalign 3 64 10 #@1',
  'T1 memalign 4 64 10',
  'T1 exit',
  'T0 realloc 1 200 #@2',
  '#@ malloc_trim 4096',
  '#@ resident 123456',
  'mark here',
  'T0 free 1',
];

test('convert keeps every annotation and stack in its place', () => {
  expect(heapsim(['convert', file(RECORDING)]).stdout).toBe(`${RECORDING.join('\n')}\n`);
});

test('a reader that takes them for comments has the same calls', async () => {
  const bare = RECORDING.map((line) => line.replace(/ ?#@.*/, ''));
  const calls = async (lines: string[]) => {
    const all = [];
    for await (const call of readCalls(await openTrace(file(lines)))) all.push(call);
    return all;
  };
  expect(await calls(RECORDING)).toEqual(await calls(bare));
});

test('they may be typed into a trace in another layout', async () => {
  const { calls, stacks } = await read([
    '#@ stack 7 1',
    'a = malloc(8) #@7',
    'b = malloc(8)',
    '#@  malloc_trim  0',
  ]);
  expect(calls).toEqual(['0 malloc #1 8', '0 malloc #2 8', 'malloc_trim 0']);
  expect(stacks).toEqual([7, 0]);
});

test('more frames than detection reads may come before the first call', async () => {
  const frames = Array.from(
    { length: 30_000 },
    (_, at) => `#@ frame ${at} {"function":"malloc(16) = 0x10"}`,
  );
  const { format, calls } = await read(['# Recorded by heapsim: a', ...frames, 'T0 malloc 1 8']);
  expect([format, calls]).toEqual(['heapsim', ['0 malloc #1 8']]);
});

test.for([
  'resident 12 MB',
  'mallopt M_SPEED 1',
  'frame 1 {"line":}',
  'env A "b" "c"',
  'stack 0 1',
  'malloc_trim',
])('#@ %s is skipped with a note', async (text) => {
  const { notes, annotations } = await read(['T0 malloc 1 8', `#@ ${text}`]);
  expect([notes, annotations]).toEqual([['1 bad-annotation from 2'], []]);
});

test('any other comment that starts so is only a comment', async () => {
  expect((await read(['#@ todo: free this', 'T0 malloc 1 8 #@home'])).notes).toEqual([]);
});

test('the text of a frame stays text', () => {
  const { stdout } = heapsim(['replay', file(RECORDING), '--full']);
  expect(stdout).toContain('f\\x1b[2J (a.c:3)');
  expect(stdout).not.toContain('\x1b');
});

describe("other tools' stacks", () => {
  const firstSite = async (path: string) => (await replay(path)).blame.sites[0];

  test('an interpreted heaptrack file has names, lines and inlined functions', async () => {
    const strings = ['/bin/app', 'xmalloc', 'app.c', 'keep', 'main'];
    const site = await firstSite(
      file([
        'v 10400 3',
        ...strings.map((text) => `s ${text.length.toString(16)} ${text}`),
        'i 5000 1 5 3 1e',
        't 1 0',
        'i 5100 1 2 3 a 4 3 14',
        't 2 1',
        'a 64 2',
        '+ 0',
      ]),
    );
    const places = [...site.through, ...site.frames].map(
      (frame) => `${frame.function}:${frame.line}`,
    );
    expect(places).toEqual(['xmalloc:10', 'keep:20', 'main:30']);
    expect(site.frames[0]).toMatchObject({ function: 'keep', file: 'app.c', module: '/bin/app' });
  });

  test('a raw one has modules and offsets', async () => {
    const { annotations } = await readFile(join(SAMPLES, 'logs/heaptrack-edge.raw.txt'));
    // The program lies at 55e5045e9000, and its first call is at 55e5045ea203: 4,611 bytes in.
    expect(annotations).toContain(
      `frame 8 {"module":"./build/examples/traced/edge","offset":4611}`,
    );
  });

  test.for([
    ['./my dir/a:b:(main+2b)[0x1204]', { module: './my dir/a:b', function: 'main' }],
    ['./app:[0x1204]', { module: './app', function: null }],
    ['[0x1204]', { module: null, function: null }],
  ] as const)('an mtrace log has its caller %s', async ([caller, frame]) => {
    const site = await firstSite(file(['= Start', `@ ${caller} + 0x5560d1c954a0 0x64`]));
    expect(site.frames).toEqual([{ ...frame, offset: 0x1203, file: null, line: null }]);
  });

  test('they come through a conversion', async () => {
    const original = join(SAMPLES, 'logs/heaptrack-perl.interpreted.zst');
    heapsim(['convert', original, '-o', scratch.path('perl.txt')]);
    expect(readFileSync(scratch.path('perl.txt'), 'utf8')).toContain('"function":"Perl_');
    expect(await firstSite(scratch.path('perl.txt'))).toEqual(await firstSite(original));
  });
});

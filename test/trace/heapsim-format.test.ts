import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LONG } from '../support/run.ts';
import { textReader } from './reading.ts';

const { read, refusal } = textReader();

test('reads every call', async () => {
  const { calls, notes } = await read([
    '# a comment',
    'T1 malloc buf 1024',
    'T2 calloc 7 16 8   # id, count, size',
    '',
    'T2 memalign v 64 4KiB',
    'T2 realloc buf 2048',
    'mark after phase 1, warm',
    'T1 free buf',
    'T1 free NULL',
    'T1 realloc 7 0',
    'T2 exit',
  ]);
  expect(calls).toEqual([
    '1 malloc #1 1024',
    '2 calloc #2 16 128',
    '2 memalign #3 64 4096',
    '2 realloc #1 2048',
    'mark after phase 1, warm',
    '1 free #1',
    '1 free NULL',
    '1 free #2',
    '2 exit',
  ]);
  expect(notes).toEqual([]);
});

test.for(['3', 't3', 'T3', 'T03', '3:', 'T3:', '[3]', 'tid=3', 'thread 3', 'Thread 3:', '"3"'])(
  'takes %s for thread 3',
  async (thread) => {
    const { calls } = await read([`${thread} malloc a 8`, 'T3 free a']);
    expect(calls).toEqual(['3 malloc #1 8', '3 free #1']);
  },
);

test.for([
  'malloc a 2048',
  'MALLOC\ta\t0x800',
  'Malloc, a, 2K',
  'malloc;a;2 KiB;',
  '"malloc","a","2KB"',
  "  malloc 'a' 2048 bytes // two pages",
  '| malloc | a | 2048.0 |',
  '\u001b[32mmalloc\u001b[0m a ２０４８',
  'a = malloc(2048);',
  'char *a = (char *) malloc(2 * 1024UL); /* big */',
  'malloc(2048) = a',
])('reads the spelling %j', async (line) => {
  expect((await read(`${line}\nfree a`)).calls).toEqual(['0 malloc #1 2048', '0 free #1']);
});

test('follows a block through the names and addresses of C', async () => {
  const { calls, notes } = await read([
    'main: p = malloc(100); q = realloc(p, 200);',
    'T2: malloc(8) = 0x55d0c0a012a0',
    'T2: realloc(0x55d0c0a012a0, 16) = 0x55D0C0A01400',
    'posix_memalign(&p, 64, 10)',
    'realloc(q, 999999999999999) = (nil)',
    'r = realloc(NULL, 5)',
    'free(0x55d0c0a01400); free(q); free(0)',
  ]);
  expect(calls).toEqual([
    'main malloc #1 100',
    'main realloc #1 200',
    '2 malloc #2 8',
    '2 realloc #2 16',
    '0 memalign #3 64 10',
    '0 realloc #4 5',
    '0 free #2',
    '0 free #1',
    '0 free NULL',
  ]);
  expect(notes).toEqual(['1 failed-call from 5']);
});

test('takes the order of the columns from a header, under a title', async () => {
  const { calls, notes } = await read([
    'Malloc lab trace 3',
    'Size (bytes),When,Count,Op,Address,Thread ID',
    '8,0.1,4,calloc,a,2',
    '5,0.2,,malloc,b,',
    ',checked,,,,',
    'mark half',
    '32,0.3,,free,a,1',
  ]);
  expect(calls).toEqual(['2 calloc #1 4 32', '0 malloc #2 5', 'mark half', '1 free #1']);
  expect(notes).toEqual(['1 title from 1', '1 ignored-column from 2']);
});

test('keeps apart ids that a double or a decoder would merge', async () => {
  const ids = [
    '16',
    '0x10',
    '9007199254740993',
    '9007199254740992',
    '0xb400007a00000010',
    '0xb400007a00000020',
    '\xe9',
    '\xe8',
  ];
  const text = [...ids.map((id) => `malloc ${id} 1\n`), ...ids.map((id) => `free ${id}\n`)].join(
    '',
  );
  expect((await read(Buffer.from(text, 'latin1'))).totals).toMatchObject({ allocs: 8, frees: 8 });
});

test('a reset makes every kind of id unused', async () => {
  const round = ['T0 malloc 1 8', 'T0 malloc 5000000000 8', 'T0 malloc word 8', 'reset'];
  expect((await read([...round, ...round])).totals).toMatchObject({ allocs: 6, peakLiveBytes: 24 });
  expect(await refusal([...round, 'T0 free 1'])).toMatch(/^trace:5: free of id 1, which is not/);
});

test('each line has its own thread, however much it shares with the line before', async () => {
  const threads = ['1', '1', '12', '12', '13', '1', '2', '123', '124', '2', '2', '1'];
  const { calls } = await read(threads.map((thread, id) => `T${thread} malloc ${id} 8`));
  expect(calls).toEqual(threads.map((thread, id) => `${thread} malloc #${id + 1} 8`));
});

test('lines in mixed layouts mean through templates what they mean in full', LONG, async () => {
  const id = fc.constantFrom('0', '1', '07', '7', '0x7', '0x55d0c0a012a0', '94355072750240', '0x0');
  const size = fc.constantFrom('0', '1', '024', '4096');
  const call = fc.tuple(
    fc.constantFrom('', 'T1 ', '2: ', '3,'),
    fc.constantFrom(' ', ',', '\t'),
    id,
    id,
    size,
    size,
    fc.nat(7),
  );
  const lines = fc.array(
    call.map(([thread, gap, p, q, m, n, kind]) => {
      const fields = [
        ['malloc', p, m],
        ['calloc', p, m, n],
        ['realloc', p, m],
        ['free', p],
      ];
      const c = [
        `malloc(${m}) = ${p}`,
        `calloc(${m}, ${n})=${p};`,
        `realloc(${p},${m}) = ${q}`,
        `free(${p})`,
      ];
      return thread + (kind < 4 ? fields[kind].join(gap) : c[kind - 4]);
    }),
    { maxLength: 30, size: 'max' },
  );
  const options = { lenient: true, from: 'heapsim' };
  const property = fc.asyncProperty(lines, async (trace) => {
    const outcome = (ending: string) =>
      read(['malloc first 1', ...trace.map((line) => line + ending)], options).then(
        ({ calls }) => calls,
        ({ message }: Error) => message.split('\n')[0],
      );
    expect(await outcome('')).toEqual(await outcome(' /* slow */'));
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

describe('refuses, naming the line', () => {
  test.for<[string[], RegExp]>([
    [['malloc a 1', 'free a', 'free a'], /^trace:3: double free of id "a", which line 2/],
    [['T0 malloc 1 1', 'T0 free 2'], /^trace:2: free of id 2, which is not allocated/],
    [['T0 malloc 1 1', 'T0 malloc 1 2'], /^trace:2: .* live since line 1/],
    [['p = malloc(1)', 'q = realloc(p, 2)', 'free(p)'], /^trace:3: double free .* line 2/],
    [['maloc a 100', 'malloc b 1'], /^trace:1: .* is not a call\n.*Did you mean malloc/],
    [['1,taken,a,100', 'malloc b 1'], /^trace:1: .* is not a call/],
    [['malloc a', 'malloc b 1'], /^trace:1: malloc has too few fields/],
    [['malloc a 1', 'the end'], /^trace:2: "the end" is not a call/],
    [['malloc a -5'], /^trace:1: "-5" is not a size/],
    [['malloc a 1', 'malloc b 1 2'], /^trace:2: malloc has too many fields/],
    [['calloc a 1,024'], /^trace:1: "1,024" can be read as one number or as several/],
    [['malloc a 1.024'], /^trace:1: "1.024" can be read as thousands or as a fraction/],
    [['memalign a 100 64'], /^trace:1: the alignment 100 is not a power of two/],
    [['T0 malloc 1 4503599627370496'], /^trace:1: .* limit of 1 TiB/],
    [['p = malloc(4 * sizeof(int));'], /^trace:1: .* sizeof/],

    [['op,id,size', 'malloc,a,#N/A'], /^trace:2: "#N\/A" is not a size/],
    [['# heapsim-format 2', 'T0 malloc 1 1'], /^trace:1: .* version 2/],
    [['malloc a 1', 'x\u001b]0;title\u0007'], /^trace:2: "x\\x1b\]0;title\\x07"/],
  ])('%j', async ([lines, message]) => {
    expect(await refusal(lines)).toMatch(message);
  });
});

test('when lenient, counts what it would refuse and goes on', async () => {
  const lines = ['malloc a 1', 'malloc a 2', 'free a', 'free a', 'free b', 'hello', 'malloc c 3'];
  const { calls, notes } = await read(lines, { lenient: true });
  expect(calls).toEqual(['0 malloc #1 1', '0 malloc #2 2', '0 free #2', '0 malloc #3 3']);
  expect(notes).toEqual(['1 live-id from 2', '2 unknown-free from 4', '1 bad-line from 6']);
});

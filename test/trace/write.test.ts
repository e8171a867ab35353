import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { CALLOC, FREE, MALLOC } from '../../src/trace/batch.ts';
import { BatchBuilder } from '../../src/trace/builder.ts';
import { openTrace } from '../../src/trace/open/open.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { heapsimText } from '../../src/trace/write/heapsim.ts';
import { repText } from '../../src/trace/write/rep.ts';
import { LONG } from '../support/run.ts';
import { readFile, SAMPLES, SMALL_SAMPLES, textReader } from './reading.ts';

const { file, read } = textReader();

async function joined(pieces: AsyncIterable<string>) {
  let text = '';
  for await (const piece of pieces) text += piece;
  return text;
}

function built(format: string, fill: (out: BatchBuilder) => void): Trace {
  const out = new BatchBuilder('built');
  fill(out);
  async function* batches() {
    yield out.batch;
  }
  return { name: 'built', format, notes: [], threads: out.threads, batches, progress: () => 1 };
}

test.for(SMALL_SAMPLES)('%s keeps its calls through a conversion', async (sample) => {
  const path = join(SAMPLES, sample);
  const { calls, totals } = await readFile(path);
  const own = await read(await joined(heapsimText(await openTrace(path))));
  expect(own).toMatchObject({ format: 'heapsim', calls, notes: [] });
  const rep = await read(await joined(repText(await openTrace(path))));
  expect(rep).toMatchObject({ format: 'rep', totals, notes: [] });
});

const EVERY_CALL = [
  'main: calloc a 0 8',
  'T2 memalign b 64 1K',
  'T2 free a',
  'T2 realloc c 5',
  'T2 realloc c 6',
  'T2 free NULL',
  'mark half way',
  'reset',
  'T2 malloc c 3G',
  'T2 exit',
];

test('ids are slots, from 1', async () => {
  expect((await joined(heapsimText(await openTrace(file(EVERY_CALL))))).split('\n')).toEqual([
    'main: calloc 1 0 0',
    'T2 memalign 2 64 1024',
    'T2 free 1',
    'T2 realloc 1 5',
    'T2 realloc 1 6',
    'T2 free NULL',
    'mark half way',
    'reset',
    'T2 malloc 1 3221225472',
    'T2 exit',
    '',
  ]);
});

test('a workload keeps its own ids', async () => {
  const trace = built('workload', (out) => {
    out.add(CALLOC, out.numberedThread(0), 1, 0, 12, 3);
    out.add(FREE, 0, 1, 0);
  });
  expect(await joined(heapsimText(trace))).toBe('T0 calloc 0 3 4\nT0 free 0\n');
});

test('any thread name and any label survive, and reach a terminal as text', LONG, async () => {
  const parts = [
    '"',
    "'",
    '\\',
    '#',
    '//',
    ',',
    ';',
    ':',
    ' ',
    '\n',
    '\u001b[2J',
    '\u009b',
    '(',
    '[',
    ']',
    'é',
    'Ａ',
    '\ufffd',
    '\ud800',
    'x',
    'free',
    'mark',
    'malloc(1)',
    '1,024',
    'thread ',
    '= <void>',
    '--7-- ',
  ];
  const text = fc
    .array(fc.constantFrom(...parts), { minLength: 1, maxLength: 5 })
    .map((some) => some.join(''));
  const property = fc.asyncProperty(text, text, async (thread, label) => {
    const trace = built('heapsim', (out) => {
      out.mark(label);
      out.add(MALLOC, out.namedThread(thread), 1, 1, 8);
    });
    const written = await joined(heapsimText(trace));
    expect(written.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
    expect((await read(written)).calls).toEqual([`mark ${label}`, `${thread} malloc #1 8`]);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.for([
  'io_reader',
  'main.c',
  'INFO',
  'not',
  'size',
  'type',
  'free',
  'new',
  'mark',
  'failed',
  'free-1',
  'nan',
  'at',
])('a thread named %s survives', async (name) => {
  const lines = ['malloc 1 8', 'calloc 2 3 4', 'realloc 1 9', 'free 2', 'exit'].map(
    (call) => `${name}: ${call}`,
  );
  const { calls } = await read([...lines.slice(0, 3), 'ui_loop: free 1', ...lines.slice(3)]);
  expect(calls.map((call) => call.split(' ')[0])).toEqual([
    name,
    name,
    name,
    'ui_loop',
    name,
    name,
  ]);
});

test('a .rep has true counts and dense ids, and says what it lost', async () => {
  const losses: string[] = [];
  const text = await joined(
    repText(await openTrace(file(EVERY_CALL)), (loss) => losses.push(loss)),
  );
  const calls = ['a 0 0', 'a 1 1024', 'f 0', 'a 2 5', 'r 2 6', 'f 1', 'f 2', 'a 3 3221225472'];
  expect(text.split('\n')).toEqual(['1', '4', '8', '1', ...calls, '']);
  expect(losses.map((loss) => loss.split(' ', 2).join(' '))).toEqual([
    '2 threads',
    '1 calloc',
    '1 aligned',
    '1 mark',
    '1 reset',
    '1 null',
    '1 request',
    '1 request',
  ]);
});

test.for([
  ['some', (block: number) => block % 3 === 0],
  ['all', () => true],
] as const)(
  "a .rep with %s blocks resized gives those ids that the lab's driver can check",
  async ([, isResized]) => {
    const blocks = Array.from({ length: 700 }, (_, block) => block);
    const path = file([
      ...blocks.map((block) => `malloc b${block} ${1 + block}`),
      ...blocks.filter(isResized).map((block) => `realloc b${block} ${2000 + block}`),
      ...blocks.map((block) => `free b${block}`),
    ]);
    const { calls } = await readFile(path);
    const text = await joined(repText(await openTrace(path)));
    const idsOf = (op: string) =>
      Array.from(text.matchAll(new RegExp(`^${op} (\\d+)`, 'gm')), ([, id]) => Number(id));
    expect(idsOf('r').filter((id) => (id & 0xff) >= 128)).toEqual([]);
    expect(Math.max(...idsOf('a'))).toBe(Number(text.split('\n')[1]) - 1);
    expect(await read(text)).toMatchObject({ calls, notes: [] });
  },
);

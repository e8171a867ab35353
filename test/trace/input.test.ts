import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, type TestContext } from 'vitest';
import { lineChunks } from '../../src/trace/input/lines.ts';
import { openTrace } from '../../src/trace/open/open.ts';
import { ROOT, run } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { readFile, SAMPLES, textReader } from './reading.ts';

const { scratch, file, read, refusal } = textReader();

const BLOCKS = 40_000;
/** Several chunks long, and in a format that is read twice. */
const LOG = Buffer.from(
  Array.from(
    { length: BLOCKS },
    (_, n) => `--7-- malloc(3) = 0x${(Math.imul(n + 1, 0x9e3779b1) >>> 0).toString(16)}\n`,
  ).join(''),
);
const TOTALS = { allocs: BLOCKS, liveBytes: 3 * BLOCKS };

const filter = (tool: string, args: string[]) => (context: TestContext, input: Buffer) =>
  execFileSync(needsTool(context, tool), args, { input, maxBuffer: 2 ** 26 });
const PACKERS = {
  gzip: (_: TestContext, input: Buffer) => gzipSync(input),
  zstd: filter('zstd', ['-c']),
  zip: filter('zip', ['-q', '-fz-', '-', '-']),
};

describe.for(Object.entries(PACKERS))('%s', ([kind, pack]) => {
  test('is read from a file', async (context) => {
    expect((await read(pack(context, LOG))).totals).toMatchObject(TOTALS);
  });

  test('is read from standard input', (context) => {
    const script = `import { openTrace } from ${JSON.stringify(join(ROOT, 'dist/index.js'))};
      let calls = 0;
      for await (const batch of (await openTrace('-')).batches()) calls += batch.length;
      console.log(calls);`;
    const input = pack(context, LOG);
    const { stdout } = run(process.execPath, ['--input-type=module', '-e', script], { input });
    expect(stdout).toBe(`${BLOCKS}\n`);
  });

  test('is an error wherever it is cut', async (context) => {
    const packed = pack(context, LOG);
    for (const length of [5, 100, packed.length >> 1, packed.length - 4, packed.length - 1]) {
      expect(await refusal(packed.subarray(0, length))).toContain(`${kind} data is cut short`);
    }
  });

  test('is blamed, and not a line, when a byte is wrong', async (context) => {
    const packed = pack(
      context,
      Buffer.from(LOG.toString().replace(/--7-- malloc\(3\) = (.*)/g, 'malloc $1 3')),
    );
    for (const share of [0.3, 0.5, 0.9]) {
      const corrupt = Buffer.from(packed);
      corrupt[Math.floor(packed.length * share)] ^= 0x10;
      expect(await refusal(corrupt)).toContain(`${kind} data is cut short or corrupt`);
    }
  });
});

test.for(['gzip', 'zstd'] as const)(
  '%s files joined by cat are one trace',
  async (kind, context) => {
    const [first, second] = [LOG.subarray(0, 1000), LOG.subarray(1000)].map((part) =>
      PACKERS[kind](context, part),
    );
    expect((await read(Buffer.concat([first, second]))).totals).toMatchObject(TOTALS);
    second[0] = 0;
    expect(await refusal(Buffer.concat([first, second]))).toContain('corrupt');
  },
);

test('a zip of two files is refused', async (context) => {
  const files = ['a.txt', 'b.txt'].map((name) => scratch.write(name, 'malloc a 1\n'));
  const zip = execFileSync(needsTool(context, 'zip'), ['-qj', '-', ...files]);
  expect(await refusal(zip)).toMatch(/more than one file, such as "a.txt" and "b.txt"/);
});

test('a named pipe is read, though it cannot be read twice', async (context) => {
  const fifo = scratch.path('fifo');
  execFileSync(needsTool(context, 'mkfifo'), [fifo]);
  execFileSync('sh', ['-c', 'cat "$0" > "$1" 2>&1 &', file(LOG), fifo], { stdio: 'ignore' });

  expect((await readFile(fifo)).totals).toMatchObject(TOTALS);
});

test('a CRLF that is split between two reads is one line end', async () => {
  async function* pieces() {
    yield* ['a\r', '\nb\r', '\r', '', '\n', '\nc'].map((piece) => Buffer.from(piece));
  }
  let text = '';
  for await (const { bytes, flaw } of lineChunks(pieces()))
    text += `${flaw ?? ''}${bytes.toString()}`;
  expect(text).toBe('a\nb\n\n\nunendedc\n');
});

test('an endless line is given up on after about a mebibyte', async () => {
  let given = 0;
  async function* endless() {
    for (; ; given += 65_536) yield Buffer.alloc(65_536, 'x');
  }
  const flaws = [];
  for await (const { flaw } of lineChunks(endless())) flaws.push(flaw);
  expect(flaws).toEqual(['overlong']);
  expect(given).toBeLessThan(2 ** 21);
});

test('a line may be exactly as long as the limit', async () => {
  const lines = (length: number) => ['malloc a 1', '#'.repeat(length), 'free a'];
  expect((await read(lines(2 ** 20))).totals.frees).toBe(1);
  expect(await refusal(lines(2 ** 20 + 1))).toMatch(/^trace:2: .* limit of 1 MiB/);
});

test('what is not a trace is named for what it is', async () => {
  await expect(openTrace(scratch.path('absent'))).rejects.toThrow(/no such file/);
  await expect(openTrace(scratch.folder)).rejects.toThrow(/this is a folder/);
  expect(await refusal('')).toMatch(/the trace is empty/);
  expect(await refusal('\x7fELF\x02\x01\x01\0\0\0\nmalloc a 1\n')).toMatch(/binary file/);
  expect(await refusal(Buffer.from('fd377a585a000004', 'hex'))).toMatch(/xz -dc/);
});

test('progress rises to 1', async () => {
  for (const path of [join(SAMPLES, 'programs/python.txt.gz'), file(LOG)]) {
    const trace = await openTrace(path);
    const shares: number[] = [];
    for await (const _ of trace.batches()) shares.push(trace.progress() ?? NaN);
    expect(shares).toEqual(shares.toSorted((a, b) => a - b));
    expect(shares.length).toBeGreaterThan(2);
    expect(shares.at(-1)).toBe(1);
  }
});

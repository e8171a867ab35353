import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { expect, test, type TestContext, vi } from 'vitest';
import type { LIMITS } from '../../src/base/limits.ts';
import { built } from '../../src/native/build.ts';
import { Attendant } from '../../src/native/record/attendant.ts';
import { cautions, failures } from '../../src/native/record/summary.ts';
import { scratchFolder } from '../support/run.ts';
import { compile } from '../support/tools.ts';
import { needsLinux } from './needs.ts';

// The real limits take a gigabyte of log to reach.
vi.mock('../../src/base/limits.ts', async (original) => {
  const real = await original<{ LIMITS: typeof LIMITS }>();
  return { LIMITS: { ...real.LIMITS, liveBlocks: 3, threads: 1, requestBytes: 4000 } };
});

const scratch = scratchFolder();

function logsOf(context: TestContext, job: string) {
  needsLinux(context);
  const flags = ['-O0', '-fno-builtin', '-pthread'];
  const program = compile(
    context,
    'test/native/programs/subject.c',
    scratch.path('subject'),
    flags,
  );
  const folder = mkdtempSync(scratch.path('logs-'));
  spawnSync(program, [job], {
    env: {
      LD_PRELOAD: built('recorder'),
      HEAPSIM_RECORD_FOLDER: folder,
      HEAPSIM_RECORD_READER: String(process.pid),
      HEAPSIM_RECORD_NO_STACKS: '1',
    },
  });
  return folder;
}

async function convert(folder: string) {
  const attendant = new Attendant(folder, `${folder}.txt`, () => undefined);
  const written = await attendant.finish();
  const { logs, lost } = attendant.follower;
  const recording = {
    code: 0,
    signal: null,
    running: [],
    unseen: new Map(),
    isMainUnseen: false,
    logs,
    lost,
    ...written,
  };
  return {
    messages: [...failures(recording), ...cautions(recording)],
    files: written.traces.map(({ path }) =>
      readFileSync(path, 'utf8')
        .trimEnd()
        .split('\n')
        .slice(1)
        .filter((line) => !line.startsWith('#@')),
    ),
  };
}

test('a trace stops at the limit of live blocks, and a later fork is still written', async (context) => {
  const { files, messages } = await convert(logsOf(context, 'hoard'));
  const stop =
    "stops after 3 calls: at the next, the trace has more than 3 live blocks, which is heapsim's limit";
  expect(files).toEqual([
    ['T0 malloc 1 1', 'T0 malloc 2 2', 'T0 malloc 3 3', `# The trace ${stop}.`],
    ['mark fork', 'T0 malloc 1 77', 'T0 free 1'],
  ]);
  expect(messages).toEqual([
    expect.stringContaining(stop),
    expect.stringContaining('lacks the blocks that it inherited'),
  ]);
});

test('a trace stops at the limit of threads', async (context) => {
  const [lines] = (await convert(logsOf(context, 'destructor'))).files;
  // The C library allocates once to start the thread.
  expect(lines).toEqual([
    expect.stringMatching(/^T0 calloc 1 /),
    expect.stringMatching(/stops after 1 call: .* more than 1 threads/),
  ]);
});

test('a trace stops at the limit of a request', async (context) => {
  const [lines] = (await convert(logsOf(context, 'every-call'))).files;
  expect(lines).toEqual([
    'T0 malloc 1 10',
    'T0 calloc 2 3 7',
    expect.stringMatching(/stops after 2 calls: at the next, a request of 5,000 bytes/),
  ]);
});

test('a log that was cut short gives its whole events', async (context) => {
  const folder = logsOf(context, 'churn');
  // The header and the known stacks, then 100 and a half events. A few of those are samples.
  truncateSync(`${folder}/${readdirSync(folder)[0]}`, 16_384 + 524_288 + 100.5 * 32);
  const [lines] = (await convert(folder)).files;
  expect(lines.slice(0, 2)).toEqual(['T0 malloc 1 77', 'T0 free 1']);
  expect(lines.at(-1)).toMatch(RegExp(`stops after ${lines.length - 1} calls: .* cut short`));
  expect(lines.length).toBeGreaterThan(90);
  expect(lines.length).toBeLessThanOrEqual(100);
});

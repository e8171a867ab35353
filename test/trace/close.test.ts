import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { compare, generateTrace, InputError, openTrace, readCalls, replay } from 'heapsim';
import { describe, expect, test, type TestContext, vi } from 'vitest';
import { scratchFolder } from '../support/run.ts';
import { needs, needsTool } from '../support/tools.ts';

const scratch = scratchFolder();
const BLOCKS = 30_000;
/** Even when packed, these are longer than what detection reads. */
const lines = (line: (id: number, size: number) => string) =>
  Array.from(
    { length: BLOCKS },
    (_, id) => `${line(id + 1, Math.imul(id, 0x9e3779b1) >>> 20)}\n`,
  ).join('');
const CALLS = lines((id, size) => `T0 malloc ${id} ${size}`);
const LOG = lines((id, size) => `--7-- malloc(${size}) = 0x${id}0`);

const through =
  (tool: string, ...args: string[]) =>
  (text: string, context: TestContext) =>
    execFileSync(needsTool(context, tool), args, { input: text });
const PACKINGS = {
  plain: (text: string) => Buffer.from(text),
  'UTF-16': (text: string) => Buffer.from(text, 'utf16le'),
  gzip: (text: string) => gzipSync(text),
  zstd: through('zstd', '-c'),
  zip: through('zip', '-q', '-fz-', '-', '-'),
};

const refused = (work: Promise<unknown>) => expect(work).rejects.toThrow(InputError);

async function expectNoLeak(context: TestContext, work: () => Promise<unknown>) {
  needs(context, existsSync('/proc/self/fd'), '/proc');
  const openFiles = () => readdirSync('/proc/self/fd').length;
  const before = openFiles();
  for (let round = 0; round < 3; round++) await work();
  // The zip library closes its temporary file a moment later.
  await expect.poll(openFiles, { interval: 5 }).toBeLessThanOrEqual(before);
}

describe.for(Object.entries(PACKINGS))('a %s file is not left open', ([name, pack]) => {
  const file = (context: TestContext, text = CALLS) => scratch.write(name, pack(text, context));

  test('by a trace that is closed unread', async (context) => {
    const path = file(context);
    await expectNoLeak(context, async () => (await openTrace(path)).close());
  });

  test('by a rejected call', async (context) => {
    const path = file(context);
    await expectNoLeak(context, async () => {
      await refused(replay(path, { pageSize: 3 }));
      await refused(compare(path, { policies: ['husky:leftover=4'] }));
      await refused(replay(await openTrace(path), { policy: 'none' }));
      await refused(compare(await openTrace(path), { cores: 0 }));
    });
  });

  test('by a reading that stops early', async (context) => {
    for (const text of [CALLS, LOG]) {
      const path = file(context, text);
      await expectNoLeak(context, async () => {
        for await (const call of readCalls(await openTrace(path))) if (call.line === 2) break;
        await refused(
          replay(path, {
            onAddress: () => {
              throw new InputError('enough');
            },
          }),
        );
      });
    }
  });

  test('by a trace that is refused', async (context) => {
    for (const text of [`T0 malloc 0 1\nT0 free 99999\n${CALLS}`, `\0\0\0\0\0${CALLS}`, LOG]) {
      const path = file(context, text);
      await expectNoLeak(context, () => refused(openTrace(path, { pid: 8 }).then(replay)));
    }
  });
});

test('a zip is not left open when its temporary file cannot be made', async (context) => {
  const path = scratch.write('no-room', PACKINGS.zip(CALLS, context));
  context.onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('TMPDIR', scratch.path('absent'));
  await expectNoLeak(context, () => refused(openTrace(path)));
});

test('a trace that a call rejected before reading can be tried again', async () => {
  for (const content of [CALLS, gzipSync(LOG)]) {
    const trace = await openTrace(scratch.write('again', content));
    await refused(replay(trace, { policy: 'none' }));
    await refused(replay(trace, { pageSize: 3 }));
    expect((await replay(trace)).end).toMatchObject({ allocs: BLOCKS, line: BLOCKS });
  }
});

test('a closed trace cannot be read, and closing it again does nothing', async () => {
  for (const trace of [await openTrace(scratch.write('closed', CALLS)), generateTrace('random')]) {
    await trace.close();
    await trace.close();
    await expect(replay(trace)).rejects.toThrow(/has been closed/);
  }
});

test('a reading that close cuts short does not pass for a whole one', async () => {
  const trace = await openTrace(scratch.write('cut', CALLS));
  await expect(replay(trace, { onAddress: () => void trace.close() })).rejects.toThrow(
    /has been closed/,
  );
});

test('a promise of a trace is refused with the way to mend it', async () => {
  await expect(replay(Promise.resolve() as never)).rejects.toThrow(/await openTrace/);
});

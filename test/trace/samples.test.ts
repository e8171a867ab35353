import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { ReadOptions } from '../../src/trace/open/open.ts';
import { readFile, SAMPLES, SMALL_SAMPLES, textReader } from './reading.ts';

const { read } = textReader();
const rowsOf = (folder: string) =>
  readFileSync(join(SAMPLES, folder, 'expected.tsv'), 'utf8')
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((row) => row.split('\t'));

function totalsOf(figures: string[]) {
  const [allocs, reallocs, frees, peakLiveBytes, liveBytes] = figures.map(Number);
  return { allocs, reallocs, frees, peakLiveBytes, liveBytes };
}

test.for(rowsOf('.'))('%s gives its independent counts', async ([file, ...figures]) => {
  expect((await readFile(join(SAMPLES, file))).totals).toEqual(totalsOf(figures));
});

const printed = rowsOf('printed');

test.for(printed.filter(([, must]) => must === 'read'))(
  'printed/%s gives its counts and threads',
  async ([file, , ...figures]) => {
    const { totals, trace } = await readFile(join(SAMPLES, 'printed', file));
    expect([totals, trace.threads.length]).toEqual([totalsOf(figures), Number(figures[5])]);
  },
);

test.for(printed.filter(([, must]) => must === 'either'))(
  'printed/%s gives its counts, or names a flag that does',
  async ([file, , ...figures]) => {
    const path = join(SAMPLES, 'printed', file);
    const totalsWith = async (options: ReadOptions) => (await readFile(path, options)).totals;
    const outcomes = await totalsWith({}).then(
      (totals) => [totals],
      ({ message }: Error) => {
        const flags = [...message.matchAll(/--fields '(.*?)'|--lenient/g)];
        const options = flags.map(([, fields]) => (fields ? { fields } : { lenient: true }));
        return Promise.all(options.map((some) => totalsWith(some).catch(() => undefined)));
      },
    );
    expect(outcomes).toContainEqual(totalsOf(figures));
  },
);

test.for(SMALL_SAMPLES.filter((file) => !file.endsWith('.zst')))(
  '%s reads the same however an editor saved it',
  async (file) => {
    const original = await readFile(join(SAMPLES, file));
    const text = readFileSync(join(SAMPLES, file), 'utf8').replaceAll('\r', '');
    const windows = text.replaceAll('\n', '\r\n');
    const saved = [
      `\ufeff${text}`,
      windows,
      text.replaceAll('\n', '\r'),
      text.replaceAll('\n', '  \n'),
      Buffer.from(`\ufeff${windows}`, 'utf16le'),
      Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
      Buffer.from(text, 'utf16le'),
    ];
    for (const content of saved) {
      const { format, calls, notes } = await read(content);
      expect({ format, calls, notes }).toEqual({
        format: original.format,
        calls: original.calls,
        notes: original.notes,
      });
    }
  },
);

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.ts';
import { FORMAT_NAMES } from '../../src/trace/formats/list.ts';
import { LONG } from '../support/run.ts';
import { SAMPLES, SMALL_SAMPLES, textReader } from './reading.ts';

const { read } = textReader();
const RUNS = Number(process.env.FUZZ_RUNS ?? 100);

const TOKENS = [
  '\n',
  '\r',
  '\0',
  ' ',
  ',',
  ';',
  '"',
  '(',
  ')',
  '=',
  '#',
  '-',
  '0',
  '0x',
  '\xff',
  '\x1b',
  '9'.repeat(19),
  '9'.repeat(400),
  'f'.repeat(16),
  '\nreset\n',
  '\nmark\n',
  ' <unfinished ...>\n',
  '\n= Start\n',
  '\nop,id,size\n',
  '\nmemalign x ',
];

const edit = fc.record({
  where: fc.nat(9999),
  removed: fc.oneof(fc.nat(3), fc.nat(60)),
  inserted: fc.oneof(fc.constantFrom('', ...TOKENS), fc.nat(9999)),
});
const settings = fc.record({
  edits: fc.array(edit, { minLength: 1, maxLength: 6 }),
  kept: fc.option(fc.nat(9999), { freq: 2 }),
  lenient: fc.boolean(),
  fields: fc.option(fc.constantFrom('op size id', '_ op id:hex size old; free id'), {
    nil: undefined,
    freq: 2,
  }),
  from: fc.option(fc.constantFrom(...FORMAT_NAMES), { nil: undefined, freq: 2 }),
});

const inputs = SMALL_SAMPLES.map((name) => ({ name, bytes: readFileSync(join(SAMPLES, name)) }));
const own =
  'T1 malloc 1 10\nT2 calloc 2 3 4\nT2 memalign v 64 4K\nT1 realloc 1 20\nmark "a b"\nT1 free 2\nT2 exit\n';
const printed = readdirSync(join(SAMPLES, 'printed'))
  .map((name) => ({ name: `printed/${name}`, bytes: readFileSync(join(SAMPLES, 'printed', name)) }))
  .filter(({ bytes }) => bytes.length < 1000);
inputs.push(
  ...printed,
  { name: "heapsim's own", bytes: Buffer.from(own) },
  { name: 'gzip', bytes: gzipSync(own) },
);

test.for(inputs)('$name, mutated or cut, gives calls or a clean error', LONG, async ({ bytes }) => {
  const property = fc.asyncProperty(
    fc.noBias(settings),
    async ({ edits, kept, lenient, from, fields }) => {
      let text = bytes.toString('latin1');
      const place = (share: number) => Math.floor((text.length * share) / 10_000);
      for (const { where, removed, inserted } of edits) {
        const copy =
          typeof inserted === 'string'
            ? inserted
            : text.slice(place(inserted), place(inserted) + 40);
        text = text.slice(0, place(where)) + copy + text.slice(place(where) + removed);
      }
      if (kept !== null) text = text.slice(0, place(kept));

      const message = await read(Buffer.from(text, 'latin1'), {
        lenient,
        from,
        fields: from ? undefined : fields,
      }).then(
        ({ trace }) => trace.notes.map((note) => note.message).join('\n'),
        (error: unknown) => (error instanceof InputError ? error.message : Promise.reject(error)),
      );
      expect(message.replaceAll('\n', '')).not.toMatch(/\p{Cc}|undefined|NaN|Infinity/u);
    },
  );
  await fc.assert(property, { seed: 3, numRuns: RUNS });
});

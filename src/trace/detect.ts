import { InputError } from '../base/errors.ts';
import { linesOf } from './formats/evidence.ts';
import type { Format } from './formats/format.ts';
import { heapsim } from './formats/heapsim.ts';
import { FORMATS } from './formats/list.ts';
import { C_SOURCE, refuseLookalike } from './formats/lookalikes.ts';
import type { Chunk } from './input/lines.ts';

/** How much other output may come before the first call. */
const MOST_JUNK = 2 ** 24;

/** Reads from `chunks` until it knows their format. Gives that, and the chunks that it took. */
export async function detectFormat(
  name: string,
  chunks: AsyncIterator<Chunk, void>,
  forced: Format | undefined,
): Promise<[format: Format, head: Chunk[]]> {
  const first = (await chunks.next()).value;
  if (!first) {
    const advice =
      'Check the command that wrote it. mtrace needs LD_PRELOAD=libc_malloc_debug.so.0.';
    throw new InputError(`${name}: the trace is empty\n${advice}`);
  }
  const start = first.bytes.toString('latin1', 0, 4096);
  const isBinary = start.includes('\0');
  const known = forced ?? FORMATS.find(({ opening }) => opening?.test(start));
  if (known && !isBinary) return [known, [first]];

  const head: Chunk[] = [];
  let text = '';
  for (let chunk: Chunk | void = first; chunk; chunk = (await chunks.next()).value) {
    head.push({ ...chunk, bytes: Buffer.from(chunk.bytes) });
    const part = chunk.bytes.toString('latin1');
    // A program's own output, mixed into a log, can hold any byte.
    const format = bySignature(part) ?? (isBinary ? undefined : byVotes(part, text));
    if (format) return [forced ?? format, head];
    if (isBinary) {
      const advice = 'Name a trace: text, or text under gzip, zstd or zip.';
      throw new InputError(`${name}: this is a binary file, not a trace\n${advice}`);
    }
    text += part;
    if (text.length > MOST_JUNK) break;
  }
  refuseLookalike(name, text);
  // The reader of heapsim's own format can best say what is wrong, and on which line.
  return [heapsim, head];
}

function bySignature(text: string): Format | undefined {
  // In heapsim's format, comments, labels and quoted thread names can hold any text.
  const uncommented = text.replace(/(?:^|[ \t])#.*|^mark .*|^".*": /gm, '');
  return FORMATS.find(({ signature }) => signature?.test(uncommented));
}

function byVotes(text: string, above: string): Format | undefined {
  if (C_SOURCE.test(text)) return undefined;
  const lines = linesOf(text);
  const votes = FORMATS.map((format) => format.votes?.(lines, above) ?? 0);
  const most = Math.max(...votes);
  return most > 0 ? FORMATS[votes.indexOf(most)] : undefined;
}

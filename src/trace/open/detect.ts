import { InputError } from '../../base/errors.ts';
import { quoted } from '../../base/text.ts';
import type { BatchBuilder } from '../builder.ts';
import { android, ANDROID_CALL } from '../formats/android.ts';
import type { Format } from '../formats/format.ts';
import { heapsim } from '../formats/heapsim.ts';
import { FORMATS } from '../formats/list.ts';
import { linesOf, WEAK_VOTE } from '../formats/parts/evidence.ts';
import type { Chunk } from '../input/lines.ts';
import { C_SOURCE, refuseLookalike } from './lookalikes.ts';

/** How much is read before the format is chosen, unless the first lines settle it. */
const HEAD_BYTES = 2 ** 20;
/** How much other output may come before the first call. */
const MOST_JUNK = 2 ** 24;

const OTHER_THAN_ANDROID = new RegExp(`^(?!${ANDROID_CALL.source}).`, 'm');
const DOCUMENTED_CALL =
  /^(?:\S+ )?(?:(?:malloc|realloc) \S+ \d+|(?:calloc|memalign) \S+ \d+ \d+|free \w+|exit)$|^mark |^reset$/;
/** A line of any tool's log has one of these. */
const MAY_BE_LOGGED = /\(|0x|<\.\.\./;

interface Detected {
  format: Format;
  /** The chunks that it took. */
  head: Chunk[];
  /** False if a later line could still show another format. */
  isSure: boolean;
}

/** Reads from `chunks` until it knows their format. */
export async function detectFormat(
  name: string,
  chunks: AsyncIterator<Chunk, void>,
  forced: Format | undefined,
): Promise<Detected> {
  const first = (await chunks.next()).value;
  if (!first) {
    const advice =
      'Check the command that wrote it. mtrace needs LD_PRELOAD=libc_malloc_debug.so.0.';
    throw new InputError(`${name}: the trace is empty\n${advice}`);
  }
  const start = first.bytes.toString('latin1', 0, 4096);
  const isBinary = start.includes('\0');
  const opened = FORMATS.find(({ opening }) => opening?.(start));
  // Only heapsim's format has a use for the rest of the head.
  const known = forced === heapsim ? opened && forced : (forced ?? opened);
  if (known && !isBinary) return { format: known, head: [first], isSure: true };

  const head: Chunk[] = [];
  let text = '';
  let voted: Format | undefined;
  let end = MOST_JUNK;
  for (let chunk: Chunk | void = first; chunk; chunk = (await chunks.next()).value) {
    head.push({ ...chunk, bytes: Buffer.from(chunk.bytes) });
    const part = chunk.bytes.toString('latin1');
    // A program's own output, mixed into a log, can hold any byte.
    const format = forced === heapsim && !isBinary ? undefined : await bySignature(part);
    if (format) return { format: forced ?? format, head, isSure: true };
    if (isBinary) {
      const advice = part.startsWith('\u007fELF')
        ? `To record a program, put -- before it: heapsim why -- ${name}`
        : 'Name a trace: text, or text under gzip, zstd or zip.';
      throw new InputError(`${name}: this is a binary file, not a trace\n${advice}`);
    }
    text += part;
    const most = voted || forced ? 0 : Math.max(...votesIn(part));
    if (most === WEAK_VOTE) refuseLookalike(name, text);
    if (!voted && (forced || most > 0)) {
      voted = forced ?? (await byVotes(text));
      end = text.length + HEAD_BYTES;
    }
    if (text.length > end) break;
  }
  if (!voted) refuseLookalike(name, text);
  // Android's lines can all be heapsim's too, until one is not.
  if (voted === android && !forced && OTHER_THAN_ANDROID.test(text)) voted = await byVotes(text);
  // The reader of heapsim's own format can best say what is wrong, and on which line.
  return { format: voted ?? heapsim, head, isSure: forced !== undefined };
}

/** Stops the reading if a line that the detected format has no use for belongs to another. */
export function checkFormat(line: string, format: Format, out: BatchBuilder): void {
  const isOwnCall = format !== heapsim && DOCUMENTED_CALL.test(line);
  const other = isOwnCall ? heapsim : MAY_BE_LOGGED.test(line) && signedBy(`${line}\n`).at(0);
  if (!other || other === format) return;
  const cause = `${quoted(line)} is in ${other.name}'s format, but the lines above were read as ${format.name}'s`;
  throw out.error(
    cause,
    `Say which the file is in: --from ${other.name} or --from ${format.name}.`,
  );
}

function signedBy(text: string): Format[] {
  // In heapsim's format, comments, labels and quoted thread names can hold any text.
  const uncommented = text.replace(/(?:^|[ \t])#.*|^mark .*|^".*": /gm, '');
  return FORMATS.filter(({ signature }) => signature?.test(uncommented));
}

async function bySignature(text: string): Promise<Format | undefined> {
  for (const format of signedBy(text)) {
    if (!(await format.isRuledOut?.(linesOf(text)))) return format;
  }
  return undefined;
}

function votesIn(text: string): number[] {
  const lines = C_SOURCE.test(text) ? [] : linesOf(text);
  return FORMATS.map((format) => format.votes?.(lines) ?? 0);
}

async function byVotes(text: string): Promise<Format> {
  const votes = votesIn(text);
  const format = FORMATS[votes.indexOf(Math.max(...votes))];
  return (await format.isRuledOut?.(linesOf(text))) ? heapsim : format;
}

import { LIMITS } from '../../base/limits.ts';
import { type Bytes, CHUNK_BYTES } from './source.ts';

export const NEWLINE = 10;
const RETURN = 13;

/** Whole lines, each ended by one newline. They are overwritten when the next are asked for. */
export interface Chunk {
  bytes: Buffer;
  /** Set on a last chunk of one line, which had no newline or is only the start of a huge line. */
  flaw?: 'unended' | 'overlong';
}

/** Cuts text into chunks of whole lines, and turns CRLF and a lone CR into a newline. */
export async function* lineChunks(text: Bytes): AsyncGenerator<Chunk, void, undefined> {
  const buffer = Buffer.allocUnsafe(LIMITS.lineBytes + 2 * CHUNK_BYTES);
  let length = 0;
  let afterReturn = false;

  function append(piece: Buffer): void {
    if (!afterReturn && !piece.includes(RETURN)) {
      length += piece.copy(buffer, length);
      return;
    }
    let to = length;
    let previous = afterReturn ? RETURN : 0;
    for (let from = 0; from < piece.length; from++) {
      const byte = piece[from];
      if (byte === RETURN) buffer[to++] = NEWLINE;
      else if (byte !== NEWLINE || previous !== RETURN) buffer[to++] = byte;
      previous = byte;
    }
    length = to;
    afterReturn = previous === RETURN;
  }

  function* wholeLines(): Generator<Chunk, void, undefined> {
    const end = buffer.subarray(0, length).lastIndexOf(NEWLINE) + 1;
    if (end === 0) return;
    yield { bytes: buffer.subarray(0, end) };
    buffer.copyWithin(0, end, length);
    length -= end;
  }

  function flawed(flaw: Chunk['flaw']): Chunk {
    buffer[length] = NEWLINE;
    return { bytes: buffer.subarray(0, length + 1), flaw };
  }

  for await (const piece of text) {
    for (let at = 0; at < piece.length; at += CHUNK_BYTES) {
      append(piece.subarray(at, at + CHUNK_BYTES));
      if (
        length > LIMITS.lineBytes &&
        !buffer.subarray(0, LIMITS.lineBytes + 1).includes(NEWLINE)
      ) {
        return yield flawed('overlong');
      }
      if (length >= CHUNK_BYTES) yield* wholeLines();
    }
  }
  yield* wholeLines();
  if (length > 0) yield flawed('unended');
}

/** A line as text. One that is not UTF-8 is read as Latin-1, so that unequal ids stay unequal. */
export function lineText(bytes: Buffer, start: number, end: number): string {
  return decodedText(bytes, start, end).trim();
}

export function textOf(chunks: readonly Chunk[]): string {
  return chunks.map(({ bytes }) => decodedText(bytes, 0, bytes.length)).join('');
}

function decodedText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end);
  return text.includes('\ufffd') ? bytes.toString('latin1', start, end) : text;
}

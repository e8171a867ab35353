import { closeSync, openSync, readSync } from 'node:fs';
import { fileError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';

const CHUNK_BYTES = 2 ** 20;
/** As heapsim prints them. Neither can occur inside a string, where a newline is escaped. */
const MARKS_START = /^ {6}"marks": \[\r?$/;
const MARKS_END = /^ {6}\]/;

/** The text of saved results, less their marks, which can be more than a string can hold. */
export function savedText(path: string): string {
  let text = '';
  let isInMarks = false;
  try {
    for (const line of linesOf(path)) {
      if (isInMarks) isInMarks = !MARKS_END.test(line);
      if (isInMarks) continue;
      text += `${line}\n`;
      isInMarks = MARKS_START.test(line);
    }
  } catch (error) {
    throw fileError(printable(path), error);
  }
  return text;
}

function* linesOf(path: string): Generator<string> {
  const file = openSync(path, 'r');
  try {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    let length = readSync(file, chunk);
    // PowerShell's > writes UTF-16.
    const decoder = new TextDecoder(length > 0 && chunk[0] === 0xff ? 'utf-16le' : 'utf-8');
    let unfinished = '';
    for (; length > 0; length = readSync(file, chunk)) {
      const lines = decoder.decode(chunk.subarray(0, length), { stream: true }).split('\n');
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop()!;
      yield* lines;
    }
    yield unfinished;
  } finally {
    closeSync(file);
  }
}

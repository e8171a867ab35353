// A DEBUG log that someone else printed, and what its lines mean however they are worded.

import { stripVTControlCharacters } from 'node:util';
import { FAILED_LINE } from '../../engine/text-log.ts';
import { decoded } from '../../trace/input/decode.ts';
import { lineChunks } from '../../trace/input/lines.ts';
import { Source } from '../../trace/input/source.ts';

export interface LogLine {
  number: number;
  text: string;
}

/** A line has the first kind whose words match. `sizes` is how many numbers it must have. */
const KINDS = [
  { kind: 'grow', words: /not found/i, sizes: 1 },
  { kind: 'split', words: /split/i, sizes: 2 },
  { kind: 'merge', words: /coalesc|merg|join|combin/i, sizes: 3 },
  { kind: 'unmap', words: /unmap/i, sizes: 1 },
  { kind: 'map', words: /large|mmap region/i, sizes: 1 },
  { kind: 'found', words: /found/i, sizes: 1 },
  { kind: 'freed', words: /^debug:\W*(free|releas|dealloc)\w*:? \d/i, sizes: 1 },
  { kind: 'call', words: /^debug:\W*(malloc|calloc|realloc|memalign):? \d/i, sizes: 1 },
] as const;

export type Kind = (typeof KINDS)[number]['kind'] | 'other';

export interface Meaning {
  kind: Kind;
  sizes: number[];
}

export function meaningOf(line: string): Meaning {
  const text = line.includes('\u001b') ? stripVTControlCharacters(line) : line;
  const sizes = Array.from(text.matchAll(/\b\d+\b/g), Number);
  const known = KINDS.find(({ words }) => words.test(text));
  return { kind: known?.sizes === sizes.length ? known.kind : 'other', sizes };
}

/** No assignment asks for this line, so it is left out of both logs. */
const FAILURE = RegExp(FAILED_LINE.replace('#', '\\d+'));

/** A DEBUG line without the program's output before it. Empty for any other line. */
export function debugPart(line: string): string[] {
  if (FAILURE.test(line)) return [];
  const exact = line.indexOf('DEBUG:');
  if (exact >= 0) return [line.slice(exact).trimEnd()];
  // In other letters, the word is common in a program's own output.
  const text = /debug:.*/i.exec(line)?.[0].trimEnd();
  return text !== undefined && meaningOf(text).kind !== 'other' ? [text] : [];
}

/** The lines of a log that have been read and not yet taken. */
export class LogCursor {
  /** Set once a call has shown that the log prints "Freed" before its merges. */
  printsFreedFirst = false;
  private at = 0;

  constructor(private lines: readonly LogLine[] = []) {}

  get waiting(): number {
    return this.lines.length - this.at;
  }

  peek(ahead = 0): LogLine | undefined {
    return this.lines[this.at + ahead];
  }

  skip(count = 1): void {
    this.at += count;
  }

  add(lines: readonly LogLine[]): void {
    this.lines = [...this.lines.slice(this.at), ...lines];
    this.at = 0;
  }
}

export async function* debugLines(path: string): AsyncGenerator<LogLine[], void, undefined> {
  let number = 0;
  for await (const { bytes } of lineChunks(decoded(new Source(path)))) {
    const lines: LogLine[] = [];
    for (const line of bytes.toString().split('\n').slice(0, -1)) {
      number++;
      for (const text of debugPart(line)) lines.push({ number, text });
    }
    yield lines;
  }
}

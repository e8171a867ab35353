// From offsets in an object file to functions and lines, by addr2line. If that is missing or fails,
// no offset gets an answer.

import { execFile, spawnSync } from 'node:child_process';
import { normalize } from 'node:path';
import { hex } from '../../base/text.ts';
import type { Frame } from '../../trace/annotations.ts';

const LONGEST_NAME = 1000;
const MOST_SECONDS = 300;

/** A part that the file does not give is null. */
export type SourceLine = Pick<Frame, 'function' | 'file' | 'line'>;

/** By offset: its function first, and then those into which that was inlined. */
export type SourceLines = Map<number, SourceLine[]>;

export function sourceLines(path: string, offsets: readonly number[]): Promise<SourceLines> {
  return new Promise((resolve) => {
    const child = execFile('addr2line', ...command(path), (error, stdout) =>
      resolve(parse(error ? '' : stdout)),
    );
    child.stdin?.on('error', () => {}).end(offsets.map(hex).join('\n'));
  });
}

export function sourceLinesSync(path: string, offsets: readonly number[]): SourceLines {
  const [args, options] = command(path);
  const input = offsets.map(hex).join('\n');
  const { status, stdout } = spawnSync('addr2line', args, { ...options, input });
  return parse(status === 0 ? stdout.toString() : '');
}

function command(path: string): [args: string[], options: object] {
  // With a server named, some builds would send for debug information.
  const env = { ...process.env, LC_ALL: 'C', DEBUGINFOD_URLS: '' };
  return [['-afiC', '-e', path], { env, maxBuffer: 2 ** 28, timeout: MOST_SECONDS * 1000 }];
}

function parse(text: string): SourceLines {
  const found: SourceLines = new Map();
  for (const answer of text.split(/^(?=0x[\da-f]+$)/m)) {
    const start = answer.indexOf('\n') + 1;
    const lines = Array.from(
      answer.slice(start).matchAll(/^(.*)\n(.*):(\d+|\?)(?: \(.*\))?\n/gm),
      ([, name, file, line]) => ({
        function: name === '??' ? null : name.slice(0, LONGEST_NAME),
        file: Number(line) > 0 ? normalize(file) : null,
        line: Number(line) || null,
      }),
    );
    if (lines.length > 0) found.set(Number(answer.slice(0, start)), lines);
  }
  return found;
}

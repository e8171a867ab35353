// From offsets in an allocator's library to lines of its source.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { printable } from '../../base/text.ts';
import { type SourceLine, sourceLinesSync } from '../object/source-lines.ts';
import type { Library } from '../source/library.ts';

const MOST_PLACES = 4;
const LONGEST_QUOTE = 100;

/** Shrinking meets the same stack many times. */
const known = new WeakMap<Library, Map<string, string[]>>();

/** The lines of a message that say where a fault was, the innermost place first. */
export function placeLines(library: Library, offsets: readonly number[]): string[] {
  if (offsets.length === 0) return [];
  const ofLibrary = known.get(library) ?? new Map<string, string[]>();
  const key = offsets.join();
  if (!ofLibrary.has(key)) ofLibrary.set(key, describe(library, placesOf(library, offsets)));
  known.set(library, ofLibrary);
  return ofLibrary.get(key)!;
}

function describe(library: Library, places: readonly SourceLine[]): string[] {
  const texts = places.map(({ function: name, file, line }) =>
    printable(file ? `${nameOf(library, file)}:${line} in ${name}` : name!),
  );
  const lines = [...new Set(texts)]
    .slice(0, MOST_PLACES)
    .map((text, at) => `  ${at === 0 ? 'at' : 'called from'} ${text}`);
  const { file, line } = places.at(0) ?? {};
  if (file && line) return lines.toSpliced(1, 0, ...quote(file, line));
  return library.isPrebuilt
    ? [...lines, '  (Build it with -g to see its files and lines.)']
    : lines;
}

function placesOf({ bytes }: Library, offsets: readonly number[]): SourceLine[] {
  const folder = mkdtempSync(join(tmpdir(), 'heapsim-'));
  try {
    const path = join(folder, 'allocator.so');
    writeFileSync(path, bytes);
    const found = sourceLinesSync(path, offsets);
    return offsets
      .flatMap((offset) => found.get(offset) ?? [])
      .filter((place) => place.function && !/^\/usr\/(include|lib)\//.test(place.file ?? ''));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** As the user would write it. */
function nameOf({ files }: Library, file: string): string {
  const near = relative('.', file);
  return (
    files.find((one) => resolve(one) === resolve(file)) ??
    (near.startsWith('..') || !isAbsolute(file) ? file : near)
  );
}

function quote(file: string, line: number): string[] {
  try {
    const text = readFileSync(file, 'utf8').split('\n')[line - 1].trim().replaceAll('\t', ' ');
    return [
      `      ${printable(text.slice(0, LONGEST_QUOTE))}${text.length > LONGEST_QUOTE ? '…' : ''}`,
    ];
  } catch {
    // A built library may come from another machine.
    return [];
  }
}

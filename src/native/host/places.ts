// From offsets in an allocator's library to lines of its source.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { printable } from '../../base/text.ts';
import { type SourceLine, type SourceLines, sourceLinesSync } from '../object/source-lines.ts';
import type { Library } from '../source/library.ts';

const MOST_PLACES = 4;
const LONGEST_QUOTE = 100;

/** Shrinking meets the same offsets many times. */
const known = new WeakMap<Library, SourceLines>();

/** The user's own lines at a stack of offsets, the innermost first. */
export function placesOf(library: Library, offsets: readonly number[]): SourceLine[] {
  const lines = known.get(library) ?? new Map<number, SourceLine[]>();
  known.set(library, lines);
  const missing = [...new Set(offsets)].filter((offset) => !lines.has(offset));
  if (missing.length > 0) {
    const found = lookUp(library, missing);
    for (const offset of missing) lines.set(offset, found.get(offset) ?? []);
  }
  return offsets
    .flatMap((offset) => lines.get(offset)!)
    .filter((place) => place.function && !/^\/usr\/(include|lib)\//.test(place.file ?? ''))
    .map((place) => ({ ...place, file: place.file && nameOf(library, place.file) }));
}

/** The lines of a message that say where a fault was, the innermost place first. */
export function placeLines(library: Library, offsets: readonly number[]): string[] {
  if (offsets.length === 0) return [];
  const places = placesOf(library, offsets);
  const lines = [...new Set(places.map(placeText))]
    .slice(0, MOST_PLACES)
    .map((text, at) => `  ${at === 0 ? 'at' : 'called from'} ${text}`);
  if (places.at(0)?.file) return lines.toSpliced(1, 0, ...quote(places[0]));
  return library.isPrebuilt
    ? [...lines, '  (Build it with -g to see its files and lines.)']
    : lines;
}

export function placeText({ function: name, file, line }: SourceLine): string {
  return printable(file ? `${file}:${line} in ${name}` : name!);
}

function lookUp({ bytes }: Library, offsets: readonly number[]): SourceLines {
  const folder = mkdtempSync(join(tmpdir(), 'heapsim-'));
  try {
    const path = join(folder, 'allocator.so');
    writeFileSync(path, bytes);
    return sourceLinesSync(path, offsets);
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

/** The text of a line of source, indented. Nothing, if it cannot be read. */
export function quote({ file, line }: SourceLine): string[] {
  try {
    const text = readFileSync(file!, 'utf8').split('\n')[line! - 1].trim().replaceAll('\t', ' ');
    return [
      `      ${printable(text.slice(0, LONGEST_QUOTE))}${text.length > LONGEST_QUOTE ? '…' : ''}`,
    ];
  } catch {
    // A built library may come from another machine.
    return [];
  }
}

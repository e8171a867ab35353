// Functions of the C library that allocate for their caller. Their own call to malloc is in an
// ltrace log only if it was traced too.

import type { Scanner } from '../parts/scanner.ts';

/** What the line of such a call says of the block. */
export interface Wrapped {
  name: string;
  /** Undefined if the line does not show it. */
  size: number | undefined;
  isExact: boolean;
  line: number;
}

const WRAPPER =
  /^(?:__)?(strn?dup|wcsdup|v?asprintf|realpath|getcwd|get_current_dir_name|canonicalize_file_name)(?:_chk)?\b/;
const STRING = /^"(.*)"(\.\.\.)?(?:, (\d+))?(?:\)| <unfinished)/;
const ESCAPE = /\\(?:[0-7]{3}|[abtnvfr\\"])/g;
/** A limit above this says nothing of how long the string is. */
const LONGEST_LIKELY_STRING = 4096;

/** The name of the wrapper at the scanner, if that is one. */
export function wrapperAt({ bytes, at }: Scanner): string | undefined {
  return WRAPPER.exec(bytes.toString('latin1', at, at + 24))?.[1];
}

/** Takes the text after a call's opening bracket. Gives nothing if the call allocates nothing. */
export function wrappedBy(name: string, text: string, line: number): Wrapped | undefined {
  const unknown = { name, size: undefined, isExact: false, line };
  if (name === 'realpath')
    return /^(?:".*"(?:\.\.\.)?|\w+), (?:0|nil)\b/.test(text) ? unknown : undefined;
  if (name === 'getcwd') return /^(?:0|nil)\b/.test(text) ? unknown : undefined;
  if (!name.startsWith('str')) return unknown;

  const [, string, dots, limit] = (STRING.exec(text) ?? []) as (string | undefined)[];
  const most = name === 'strndup' ? Number(limit ?? /^\w+, (\d+)/.exec(text)?.[1]) : Infinity;
  if (string === undefined)
    return most <= LONGEST_LIKELY_STRING ? { ...unknown, size: most + 1 } : unknown;
  const shown = string.replace(ESCAPE, '?').length;
  // ltrace cuts a long string, and puts dots for at least one more character.
  const length = Math.min(dots ? shown + 1 : shown, most || Infinity);
  return { name, size: most === 0 ? 1 : length + 1, isExact: !dots || most <= shown + 1, line };
}

// The two formats for programs. They come in pieces, since the whole may not fit in a string.

import { printable } from '../../base/text.ts';

export type CsvRow = Record<string, string | number | boolean | null | undefined>;

/** Unless the columns are given, the first row's keys name them. */
export function* csvPieces(rows: Iterable<CsvRow>, keys?: readonly string[]): Generator<string> {
  if (keys) yield `${keys.join(',')}\n`;
  for (const row of rows) {
    if (!keys) yield `${(keys = Object.keys(row)).join(',')}\n`;
    yield `${keys.map((key) => csvField(row[key])).join(',')}\n`;
  }
}

/** The same row with some columns first, in their order, and any others after them. */
export function startingWith(columns: readonly string[], row: CsvRow): CsvRow {
  return { ...Object.fromEntries(columns.map((column) => [column, row[column]])), ...row };
}

function csvField(value: CsvRow[string]): string {
  if (Number.isNaN(value)) return '';
  if (typeof value !== 'string') return String(value ?? '');
  // A spreadsheet would run text that starts like a formula.
  const text = printable(value).replace(/^\s*[=+\-@]/, "'$&");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The same text as `JSON.stringify` with an indent of 2. */
export function* jsonPieces(value: unknown): Generator<string> {
  yield* nestedPieces(value, '');
  yield '\n';
}

/** Whatever is more deeply nested is small: a mark, a thread or a list of blame. */
const DEEPEST_SPLIT = '      ';

function* nestedPieces(value: unknown, indent: string): Generator<string> {
  const members =
    typeof value === 'object' && value !== null && indent.length <= DEEPEST_SPLIT.length
      ? Object.entries(value).filter(([, member]) => member !== undefined)
      : [];
  if (members.length === 0) {
    yield jsonText(value).replaceAll('\n', `\n${indent}`);
    return;
  }
  const isArray = Array.isArray(value);
  let lead = isArray ? '[' : '{';
  for (const [key, member] of members) {
    yield `${lead}\n${indent}  ${isArray ? '' : `${jsonText(key)}: `}`;
    yield* nestedPieces(member, `${indent}  `);
    lead = ',';
  }
  yield `\n${indent}${isArray ? ']' : '}'}`;
}

/** JSON escapes most control characters itself; this adds the rest that a terminal would obey. */
function jsonText(value: unknown): string {
  return JSON.stringify(value, undefined, 2).replace(
    /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

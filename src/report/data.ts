// The two formats for programs.

import { printable } from '../base/text.ts';

export type CsvRow = Record<string, string | number | boolean | null | undefined>;

/** The first row's keys name the columns. */
export function csvText(rows: readonly CsvRow[]): string {
  const keys = Object.keys(rows[0] ?? {});
  const lines = [keys, ...rows.map((row) => keys.map((key) => csvField(row[key])))];
  return lines.map((fields) => `${fields.join(',')}\n`).join('');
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

/** JSON escapes most control characters itself; this adds the rest that a terminal would obey. */
export function jsonText(value: unknown): string {
  const text = JSON.stringify(value, undefined, 2).replace(
    /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `${text}\n`;
}

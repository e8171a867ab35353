import { parseSize } from '../../../base/sizes.ts';
import { quoted } from '../../../base/text.ts';

/** A line that cannot be read. It is a value, as a stack trace for each would make junk slow. */
export class Unreadable {
  readonly cause: string;
  readonly advice: string;

  constructor(cause: string, advice: string) {
    this.cause = cause;
    this.advice = advice;
  }
}

// A quote opens only where a field starts, so that many stray quotes cost no more than one.
const QUOTED = String.raw`(?<=^|[\s,;|(=])(?:"(?:[^"\\]|\\.|"")*"|'[^']*'|“[^“”]*”)`;
const CELL_ERROR = String.raw`N/A\b|(?:DIV/0|VALUE|REF|NUM)!|NAME\?`;
const QUOTED_OR_COMMENT = new RegExp(
  String.raw`${QUOTED}|#(?!${CELL_ERROR}).*|//.*|/\*.*?(?:\*/|$)`,
  'gs',
);
const FIELD = new RegExp(String.raw`${QUOTED}:?(?![^\s,;|])|[^\s,;|]+`, 'gs');
const WHOLLY_QUOTED = new RegExp(`^${QUOTED}$`, 's');
const QUOTED_OR_DELIMITER = new RegExp(`${QUOTED}|[\t,;|]`, 'gs');
const UNIT = /^(?:[kmgt]i?b?|b|bytes?)$/i;

/** Without the colours of a terminal, and with full-width letters and digits as plain ones. */
export function tidied(line: string): string {
  if (!/[^\t -~]/.test(line)) return line;
  const plain = line.replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'));
  return plain.replace(/\p{Cc}\[[\d;]{0,20}[mK]/gu, '').trim();
}

/** Spreadsheets leave empty rows, people draw rules, and Markdown has fences. */
export function isBlank(line: string): boolean {
  return !/[^\s,;|"=:_*+-]/.test(line) || /^```\w*$/.test(line);
}

export function withoutComment(line: string): string {
  if (!/[#/]/.test(line)) return line;
  return line.replace(QUOTED_OR_COMMENT, (found) => (/^[#/]/.test(found) ? ' ' : found)).trim();
}

/** Takes off the quotes of a spreadsheet (`""` inside) or of JSON (`\"` inside). */
export function unquoted(field: string): string {
  if (!/^["'“]/.test(field) || !WHOLLY_QUOTED.test(field)) return field;
  const inner = field.slice(1, -1);
  if (field[0] !== '"') return inner;
  return inner.replace(/""|\\(?:["\\bfnrt]|u[\da-fA-F]{4})/g, (escape) =>
    escape === '""' ? '"' : (JSON.parse(`"${escape}"`) as string),
  );
}

/** The fields of a line, still in their quotes. Any run of separators counts as one. */
export function fieldsOf(line: string): string[] {
  return line.match(FIELD) ?? [];
}

/** The cells of a table's row, empty ones too, still in their quotes. */
export function cellsOf(line: string, delimiter: string): string[] {
  const cells: string[] = [];
  let start = 0;
  for (const { 0: found, index } of line.matchAll(QUOTED_OR_DELIMITER)) {
    if (found !== delimiter) continue;
    cells.push(line.slice(start, index).trim());
    start = index + 1;
  }
  return [...cells, line.slice(start).trim()];
}

/** Refuses `calloc a 1,024`: where other fields are not split by commas, that may be one number. */
export function commaDoubt(line: string): Unreadable | undefined {
  const number =
    line.includes(',') && /(?<=[\w"][\s;]{1,40})\d{1,3}(?:,\d{3})+(?![\w,])/.exec(line);
  if (!number) return undefined;
  const advice = 'Write a number without separators, or put a space after the comma.';
  return new Unreadable(`${quoted(number[0])} can be read as one number or as several`, advice);
}

/** The sizes in some fields, where `4 KiB` is one. */
export function sizesOf(fields: string[]): number[] | Unreadable {
  const sizes: number[] = [];
  for (let at = 0; at < fields.length; at++) {
    const hasUnit = at + 1 < fields.length && UNIT.test(fields[at + 1]);
    const size = sizeOf(unquoted(fields[at]).trim() + (hasUnit ? fields[++at] : ''));
    if (size instanceof Unreadable) return size;
    sizes.push(size);
  }
  return sizes;
}

export function sizeOf(text: string): number | Unreadable {
  // A spreadsheet writes a column with gaps as 100.0; 1.000 stays in doubt.
  const size = text.length > 40 ? undefined : parseSize(text.replace(/^\+|(?<=\d)\.00?$/g, ''));
  if (size !== undefined && size <= 2 ** 64) return size;
  if (/^\d{1,3}[.,]\d{3}$/.test(text)) {
    const cause = `${quoted(text)} can be read as thousands or as a fraction`;
    return new Unreadable(cause, 'Write the number of bytes without a separator.');
  }
  const advice = 'Write a whole number of bytes, such as 4096, 0x1000 or 4K.';
  return new Unreadable(`${quoted(text)} is not a size`, advice);
}

import widthOf from 'string-width';
import { sumOf } from '../../base/statistics.ts';
import { printable } from '../../base/text.ts';
import { type Cell, cellOf, type Flag, FLAG_SIGNS, type Section, type Table } from '../document.ts';
import { mapLines } from '../render/maps.ts';
import { type GridColumn, headingLines, rowLines } from './grid.ts';
import { LEAST_NAME_WIDTH, type Paint, shortened, type Style, WIDTH, wrapped } from './text.ts';

const BAR_WIDTH = 11;
const BAR_COLUMN: GridColumn = { heading: '', width: BAR_WIDTH, align: 'left' };
const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉'];
/** Text is not cut below this to make a table fit; the table is split instead. */
const LEAST_TEXT_WIDTH = 15;
/** Names are cut to this only if that saves splitting the table. */
const TIGHT_NAME_WIDTH = 24;
const FLAG_STYLES: Record<Flag, Style> = { best: 'green', unbeaten: 'cyan', failed: 'red' };

interface Column {
  headings: string[];
  cells: Cell[];
  isText: boolean;
  hasBars: boolean;
  width: number;
  leastWidth: number;
}

export function terminalText(sections: readonly Section[], paint: Paint): string {
  const prose = (sentences: readonly string[] = []): string[] =>
    sentences.flatMap((sentence) => wrapped(printable(sentence).split(' ')));
  const blocks = sections.map(
    ({ title, intro, table, maps = [], commands = [], findings = [], notes }) => [
      prose([title]).map((line) => paint.bold(line)),
      prose(intro),
      table ? tableLines(table, paint) : [],
      maps.length > 0 ? ['', ...mapLines(maps, paint)] : [],
      commands.map((line) => (line.startsWith('#') ? paint.dim : String)(printable(line))),
      findings.length > 0 ? ['', ...prose(findings)] : [],
      prose(notes).map((line) => paint.dim(line)),
    ],
  );
  return blocks.map((lines) => `${lines.flat().join('\n')}\n`).join('\n');
}

function tableLines(table: Table, paint: Paint): string[] {
  const columns = table.columns.map(({ heading, isText = false, isName }, at): Column => {
    const headings = heading.split('\n').map(printable);
    const cells = table.rows.map((row) => cellOf(row[at]));
    const safe = cells.map((cell) => ({ ...cell, text: printable(cell.text) }));
    const texts = [...headings, ...safe.map(({ text }) => text)];
    const width = texts.reduce((widest, text) => Math.max(widest, widthOf(text)), 0);
    return {
      headings,
      cells: safe,
      isText,
      hasBars: cells.some(({ bar }) => bar !== undefined),
      width,
      leastWidth: Math.min(width, isName ? LEAST_NAME_WIDTH : LEAST_TEXT_WIDTH),
    };
  });
  return splitToFit(columns).flatMap((part, at) => [
    ...(at > 0 ? [''] : []),
    ...partLines(part, paint),
  ]);
}

/** Each column is followed by a place for a flag, and by a space unless it is the last. */
function totalWidth(columns: readonly Column[]): number {
  return sumOf(columns, ({ width, hasBars }) => width + 2 + (hasBars ? BAR_WIDTH + 1 : 0)) - 1;
}

function fits(columns: readonly Column[]): boolean {
  return totalWidth(columns) <= WIDTH;
}

/** The same columns, with text cut as far as is needed and allowed. */
function narrowed(
  wide: readonly Column[],
  least = (column: Column): number => column.leastWidth,
): Column[] {
  const columns = wide.map((column) => ({ ...column }));
  for (const column of columns
    .filter(({ isText }) => isText)
    .toSorted((a, b) => b.width - a.width)) {
    const excess = Math.max(0, totalWidth(columns) - WIDTH);
    column.width = Math.max(least(column), column.width - excess);
  }
  return columns;
}

/**
 * A table that is too wide loses its bars first. Columns that still do not fit are shared evenly
 * among further tables, each behind a repeat of the first column.
 */
function splitToFit(whole: readonly Column[]): Column[][] {
  if (fits(narrowed(whole))) return [narrowed(whole)];
  const bare = whole.map((column) => ({ ...column, hasBars: false }));
  const cut = narrowed(bare, ({ leastWidth }) => Math.min(leastWidth, TIGHT_NAME_WIDTH));
  if (!fits(narrowed(bare)) && fits(cut) && cut.every(tellsRowsApart)) return [cut];
  const [first, ...rest] = narrowed(bare);
  const mostParts = Math.max(1, rest.length >> 1);
  for (let count = 1; ; count++) {
    const parts = evenParts(rest, count).map((part) => [first, ...part]);
    if (parts.every(fits)) return parts;
    // One more part would leave a column alone, so names are cut further instead.
    if (count === mostParts)
      return parts.map((part) => narrowed(part, ({ width }) => Math.min(width, LEAST_TEXT_WIDTH)));
  }
}

function tellsRowsApart({ cells, width }: Column): boolean {
  const texts = new Set(cells.map(({ text }) => text));
  return new Set([...texts].map((text) => shortened(text, width))).size === texts.size;
}

function evenParts<T>(items: readonly T[], count: number): T[][] {
  const start = (part: number): number => Math.ceil((part * items.length) / count);
  return Array.from({ length: count }, (_, part) => items.slice(start(part), start(part + 1)));
}

function partLines(columns: readonly Column[], paint: Paint): string[] {
  const grid = columns.flatMap(({ headings, width, isText, hasBars }): GridColumn[] => [
    {
      heading: headings.map((text) => text && cellText({ text }, width, paint)).join('\n'),
      width: width + 1,
      align: isText ? 'left' : 'right',
    },
    ...(hasBars ? [BAR_COLUMN] : []),
  ]);
  const rows = columns[0].cells.map((_, row) =>
    columns.flatMap(({ cells, width, hasBars }) => [
      cellText(cells[row], width, paint),
      ...(hasBars ? [paint.blue(barText(cells[row].bar ?? 0))] : []),
    ]),
  );
  // The rule stops short of the last column's place for a flag.
  const head = headingLines(grid).map((line) => paint.dim(line.replace(/─$/, '')));
  return [...head, ...rowLines(grid, rows)];
}

/** The text, then its flag or a space. */
function cellText({ text, flag }: Cell, width: number, paint: Paint): string {
  const fitted = shortened(text, width);
  return flag ? paint[FLAG_STYLES[flag]](fitted + FLAG_SIGNS[flag]) : `${fitted} `;
}

function barText(share: number): string {
  const eighths = Math.ceil(Math.min(share, 1) * BAR_WIDTH * 8);
  return '█'.repeat(eighths >> 3) + EIGHTHS[eighths % 8];
}

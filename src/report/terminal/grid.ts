import CliTable from 'cli-table3';

export interface GridColumn {
  /** It may have several lines. */
  heading: string;
  width: number;
  align: 'left' | 'right';
}

/** cli-table3 takes time that is quadratic in its rows, so a long table is drawn in parts. */
const ROWS_AT_ONCE = 100;

/** A space between columns, a rule below the headings, and no other line. */
// prettier-ignore
const QUIET_BORDERS = {
  top: '', 'top-left': '', 'top-mid': '', 'top-right': '',
  left: '', middle: ' ', right: '',
  mid: '─', 'left-mid': '', 'mid-mid': '─', 'right-mid': '',
  bottom: '', 'bottom-left': '', 'bottom-mid': '', 'bottom-right': '',
};

/** cli-table3 has colours of its own, which would ignore NO_COLOR. */
const NO_COLOURS = { head: [], border: [] };

/** The headings with their rule; nothing if no column has one. */
export function headingLines(columns: readonly GridColumn[]): string[] {
  if (columns.every(({ heading }) => heading === '')) return [];
  const table = quietTable(columns, false);
  // The rule is drawn only between two rows, so an empty one follows the headings.
  table.push(
    columns.map(({ heading }) => ({ content: heading, vAlign: 'bottom' })),
    columns.map(() => ''),
  );
  return linesOf(table).slice(0, -1);
}

/** A cell may have colours and several lines, and must fit its column. */
export function rowLines(columns: readonly GridColumn[], rows: readonly string[][]): string[] {
  return Array.from({ length: Math.ceil(rows.length / ROWS_AT_ONCE) }, (_, part) => {
    const table = quietTable(columns, true);
    table.push(...rows.slice(part * ROWS_AT_ONCE, (part + 1) * ROWS_AT_ONCE));
    return linesOf(table);
  }).flat();
}

/** One row of boxes. `widths` are those of their contents. */
export function boxLines(contents: string[], widths: readonly number[]): string[] {
  const table = new CliTable({ colWidths: widths.map((width) => width + 2), style: NO_COLOURS });
  table.push(contents);
  return linesOf(table);
}

function quietTable(columns: readonly GridColumn[], compact: boolean): CliTable.Table {
  return new CliTable({
    colWidths: columns.map(({ width }) => width),
    colAligns: columns.map(({ align }) => align),
    chars: QUIET_BORDERS,
    style: { ...NO_COLOURS, 'padding-left': 0, 'padding-right': 0, compact },
  });
}

function linesOf(table: CliTable.Table): string[] {
  return table
    .toString()
    .split('\n')
    .map((line) => line.trimEnd());
}

import type { Section } from '../document.ts';
import { terminalText } from '../terminal/tables.ts';
import type { Paint } from '../terminal/text.ts';
import { csvPieces, type CsvRow, jsonPieces } from './data.ts';
import { markdownText } from './markdown.ts';

export const OUTPUT_FORMATS = ['table', 'json', 'csv', 'markdown'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

/** One command's findings, in the three shapes that the four formats are made from. */
export interface Report {
  sections(): Section[];
  json(): unknown;
  csv(): Iterable<CsvRow>;
  /** For a report that may have no row. */
  csvColumns?: readonly string[];
}

export function render(report: Report, format: OutputFormat, paint: Paint): Iterable<string> {
  if (format === 'json') return jsonPieces(report.json());
  if (format === 'csv') return csvPieces(report.csv(), report.csvColumns);
  return [sectionsText(report.sections(), format, paint)];
}

export function sectionsText(
  sections: readonly Section[],
  format: 'table' | 'markdown',
  paint: Paint,
): string {
  return format === 'markdown' ? markdownText(sections) : terminalText(sections, paint);
}

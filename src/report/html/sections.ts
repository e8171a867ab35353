import { printable } from '../../base/text.ts';
import { type Cell, cellOf, FLAG_SIGNS, type Section, type Table } from '../document.ts';
import { mapsHtml } from '../render/maps.ts';
import { escapeMarkup } from '../render/markup.ts';
import { shortened } from '../terminal/text.ts';

/** A trace can have a great many marks, and the page must stay small. */
const MOST_ROWS = 100;
const LONGEST_CELL = 120;

export function sectionsHtml(sections: readonly Section[]): string {
  if (sections.length === 0) return '';
  return `<div class="tables">${sections.map((section) => sectionHtml(section)).join('')}</div>`;
}

export function paragraphs(sentences: readonly string[] = [], kind = 'intro'): string {
  return sentences.map((sentence) => `<p class="${kind}">${escapeMarkup(sentence)}</p>`).join('');
}

/** `control` is markup, which goes beside the title. */
export function sectionHtml(section: Section, control = ''): string {
  const { title, intro, table, maps = [], commands, findings, notes } = section;
  const body =
    paragraphs(intro) +
    (table ? tableHtml(table, title) : '') +
    mapsHtml(maps) +
    paragraphs(commands, 'command') +
    paragraphs(findings) +
    paragraphs(notes, 'note');
  return `<section class="panel">${control}<h3>${escapeMarkup(title)}</h3>${body}</section>`;
}

function tableHtml({ columns, rows }: Table, title: string): string {
  const barred = columns.map((_, at) => rows.some((row) => cellOf(row[at]).bar !== undefined));
  const kind = (at: number): string => (columns[at].isText ? 'text' : 'figure');
  const headings = columns.map(({ heading }, at) => {
    const text = heading.split('\n').map(escapeMarkup).join(' <br>');
    return `<th scope="col" class="${kind(at)}">${text}</th>${barred[at] ? '<td></td>' : ''}`;
  });
  const lines = rows.map((row) =>
    row.map((cell, at) => cellHtml(cellOf(cell), kind(at), barred[at])).join(''),
  );
  if (lines.length > MOST_ROWS) {
    const cut = lines.length - MOST_ROWS;
    lines.splice(
      MOST_ROWS - 1,
      cut,
      `<td colspan="${columns.length}">${cut} more, in the JSON output</td>`,
    );
  }
  const head = columns.some(({ heading }) => heading)
    ? `<thead><tr>${headings.join('')}</tr></thead>`
    : '';
  const body = `<tbody>${lines.map((line) => `<tr>${line}</tr>`).join('')}</tbody>`;
  return `<div class="scroll"><table aria-label="${escapeMarkup(title)}">${head}${body}</table></div>`;
}

function cellHtml({ text, flag, bar }: Cell, kind: string, hasBars: boolean): string {
  const content = escapeMarkup(shortened(printable(text), LONGEST_CELL));
  const sign = flag ? `<span class="sign">${FLAG_SIGNS[flag]}</span>` : '';
  const cell = `<td class="${kind}${flag ? ` ${flag}` : ''}">${content}${sign}</td>`;
  if (!hasBars) return cell;
  return `${cell}<td class="bar">${bar ? `<i style="width:${(bar * 100).toFixed(1)}%"></i>` : ''}</td>`;
}

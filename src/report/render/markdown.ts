import { printable } from '../../base/text.ts';
import { type Cell, cellOf, FLAG_SIGNS, type Section, type Table } from '../document.ts';
import { NO_PAINT } from '../terminal/text.ts';
import { mapLines } from './maps.ts';

export function markdownText(sections: readonly Section[]): string {
  const blocks = sections.flatMap(
    ({ title, intro = [], table, maps = [], commands = [], findings = [], notes = [] }) => [
      `## ${escaped(title)}`,
      ...intro.map(escaped),
      ...(table ? [tableText(table)] : []),
      ...[mapLines(maps, NO_PAINT), commands].filter((lines) => lines.length > 0).map(codeText),
      ...[...findings, ...notes].map(escaped),
    ],
  );
  return `${blocks.join('\n\n')}\n`;
}

function codeText(lines: readonly string[]): string {
  return lines.map((line) => `    ${printable(line)}`).join('\n');
}

function tableText({ columns, rows }: Table): string {
  const lines = [
    columns.map(({ heading }) => escaped(heading.replaceAll('\n', ' '))),
    columns.map(({ isText }) => (isText ? '---' : '---:')),
    ...rows.map((row) => row.map((cell) => cellText(cellOf(cell)))),
  ];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function cellText({ text, flag }: Cell): string {
  if (!flag) return escaped(text);
  return `${flag === 'best' ? `**${escaped(text)}**` : escaped(text)} ${escaped(FLAG_SIGNS[flag])}`;
}

/** An underscore inside a word starts nothing, so `pages_mapped` stays as it is. */
function escaped(text: string): string {
  return printable(text)
    .replace(/[\\`*[\]|~#$]|(?<![a-z\d])_|_(?![a-z\d])/gi, '\\$&')
    .replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

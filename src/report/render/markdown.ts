import { printable } from '../../base/text.ts';
import { type Cell, cellOf, FLAG_SIGNS, type Section, type Table } from '../document.ts';

export function markdownText(sections: readonly Section[]): string {
  const blocks = sections.flatMap(
    ({ title, intro = [], table, commands, findings = [], notes = [] }) => [
      `## ${escaped(title)}`,
      ...intro.map(escaped),
      ...(table ? [tableText(table)] : []),
      ...(commands ? [commands.map((line) => `    ${printable(line)}`).join('\n')] : []),
      ...[...findings, ...notes].map(escaped),
    ],
  );
  return `${blocks.join('\n\n')}\n`;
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

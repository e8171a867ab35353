import { printable } from '../../base/text.ts';

/** Makes text safe inside an element or a quoted attribute, in HTML and in SVG. */
export function escapeMarkup(text: string): string {
  return printable(text.toWellFormed())
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

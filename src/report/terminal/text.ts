import { Chalk, type ChalkInstance } from 'chalk';
import widthOf from 'string-width';

export const WIDTH = 80;

/** Colours text, or returns it as it is where colour is off. */
export type Paint = ChalkInstance;
export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'blue' | 'cyan';

export const NO_PAINT: Paint = new Chalk({ level: 0 });

/** Cuts the middle out, since paths and specs differ most at their ends. */
export function shortened(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  const characters = Array.from(text);
  for (let kept = Math.min(width, characters.length) - 1; ; kept--) {
    const tail = characters.slice(characters.length - Math.ceil(kept / 2));
    const cut = [...characters.slice(0, kept >> 1), '…', ...tail].join('');
    if (widthOf(cut) <= width || kept === 0) return cut;
  }
}

/** Joins words into lines that fit. */
export function wrapped(words: readonly string[], width = WIDTH): string[] {
  const lines: string[] = [];
  for (const word of words.map((long) => shortened(long, width))) {
    const joined = lines.length === 0 ? undefined : `${lines[lines.length - 1]} ${word}`;
    if (joined !== undefined && widthOf(joined) <= width) lines[lines.length - 1] = joined;
    else lines.push(word);
  }
  return lines;
}

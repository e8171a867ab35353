import widthOf from 'string-width';

export const WIDTH = 80;
/** A table leaves names of this width whole, if cutting them would make its rows alike. */
export const LEAST_NAME_WIDTH = 48;

const STYLES = ['bold', 'dim', 'red', 'green', 'yellow', 'blue', 'cyan'] as const;
export type Style = (typeof STYLES)[number];

/** The part of chalk that reports use. */
export type Paint = Record<Style, (text: string) => string>;

export const NO_PAINT = Object.fromEntries(
  STYLES.map((style) => [style, (text: string) => text]),
) as Paint;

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

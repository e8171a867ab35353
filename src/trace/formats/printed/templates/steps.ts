// A template is a row of steps: some fixed text, and then a hole that a value fills.

import { hasMeaning } from '../line/vocabulary.ts';

/** `open` and `close` take no bytes, but keep what lies between them as a word. */
export const Hole = {
  decimal: 0,
  hex: 1,
  end: 2,
  digits: 3,
  notOctal: 4,
  open: 5,
  close: 6,
  comment: 7,
  word: 8,
} as const;

/** Where a hole puts its value. */
export const [UNUSED, THREAD, ID, OLD, SIZE, COUNT, ALIGNMENT, SLOTS] = [0, 1, 2, 3, 4, 5, 6, 7];

export interface Step {
  text: Buffer;
  hole: number;
  slot: number;
}

/** A number in hex, with or without `0x`; a decimal one; or any other character. */
const PIECE = /0x[\da-f]+|(?<![a-z])(?=[a-f]*\d)(?=\d*[a-f])[\da-f]{4,16}\b|\d+|[^]/gi;

export class Steps {
  readonly all: Step[] = [];
  private text = '';

  constructor(private readonly isCrowded: boolean) {}

  addText(text: string): void {
    this.text += text;
  }

  addHole(hole: number, slot = UNUSED): void {
    this.all.push({ text: Buffer.from(this.text.replace(/ +/g, ' ')), hole, slot });
    this.text = '';
  }

  /** A field whose text is kept, as an id or a thread. */
  addWord(text: string, slot: number): void {
    if (this.isAnyWord(text) || (slot !== THREAD && /^[a-z_]+$/i.test(text) && !hasMeaning(text)))
      return this.addHole(Hole.word, slot);
    this.addHole(Hole.open, slot);
    this.addVarying(text);
    this.addHole(Hole.close, slot);
  }

  /** A field whose digits may be any. */
  addVarying(text: string): void {
    if (this.isAnyWord(text)) return this.addHole(Hole.word);
    for (const [piece] of text.matchAll(PIECE)) {
      const isPrefixed = /^0x/i.test(piece);
      if (/^\d+$/.test(piece)) this.addHole(Hole.digits);
      else if (piece.length === 1) this.addText(piece);
      else {
        this.addText(isPrefixed ? piece.slice(0, 2) : '');
        this.addHole(Hole.hex);
      }
    }
  }

  private isAnyWord(text: string): boolean {
    return this.isCrowded && /^[a-z_]\w*$/i.test(text) && !hasMeaning(text);
  }
}

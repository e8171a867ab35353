import { type Chunk, lineText, NEWLINE } from '../../input/lines.ts';

export const code = (character: string): number => character.charCodeAt(0);
export const SPACE = 32;
const TAB = 9;
const ZERO = 48;
const LOWER_X = 120;

const HEX_DIGITS = new Int8Array(256).fill(-1);
for (const digit of '0123456789abcdefABCDEF') HEX_DIGITS[code(digit)] = parseInt(digit, 16);

export const IS_NAME_BYTE = new Uint8Array(256);
for (const [from, to] of ['09', 'AZ', '__', 'az']) IS_NAME_BYTE.fill(1, code(from), code(to) + 1);

/** More digits than this may not be exact in a double. */
export const MOST_DIGITS = 15;
/** Addresses fit in 48 bits. Above those, a pointer can carry a tag. */
export const ADDRESS_SPAN = 2 ** 48;
/** How many tags fit above an address in an exact double. Any more share their numbers. */
const TAGS = 30;

/**
 * A cursor over the lines of a chunk. A method that reads a number gives -1 if there is none.
 * None passes the newline that ends each line.
 */
export class Scanner {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  at = 0;
  private readonly tags = new Map<number, number>();

  /** Starts at a chunk's first line. */
  load({ bytes }: Chunk): void {
    this.bytes = bytes;
    this.moveTo(0);
  }

  moveTo(start: number): void {
    this.start = this.at = start;
  }

  hasLine(): boolean {
    return this.start < this.bytes.length;
  }

  nextLine(): void {
    this.moveTo(this.end() + 1);
  }

  /** Where the line's newline is. */
  end(): number {
    const { bytes, at } = this;
    return bytes[at] === NEWLINE ? at : bytes.indexOf(NEWLINE, at);
  }

  /** The whole line as trimmed text. */
  text(): string {
    return lineText(this.bytes, this.start, this.end());
  }

  /** Passes the byte if it is next. */
  take(byte: number): boolean {
    if (this.bytes[this.at] !== byte) return false;
    this.at++;
    return true;
  }

  /** Passes the text if it is next. */
  takeText(text: string): boolean {
    const { bytes, at } = this;
    for (let index = 0; index < text.length; index++) {
      if (bytes[at + index] !== text.charCodeAt(index)) return false;
    }
    this.at += text.length;
    return true;
  }

  /** Passes spaces and tabs, and gives the byte after them. */
  skipSpaces(): number {
    const { bytes } = this;
    let { at } = this;
    while (bytes[at] === SPACE || bytes[at] === TAB) at++;
    this.at = at;
    return bytes[at];
  }

  /** Whether only spaces are left. */
  isDone(): boolean {
    return this.skipSpaces() === NEWLINE;
  }

  /** Exact up to 2^53, which is enough to see that a larger size is too large. */
  decimal(): number {
    const { bytes, at: start } = this;
    let at = start;
    let value = 0;
    for (let digit = bytes[at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) {
      value = value * 10 + digit;
    }
    this.at = at;
    return at === start || value >= 2 ** 65 ? -1 : value;
  }

  /**
   * Hex with no `0x`. Android keeps a tag in a pointer's top bits, which makes it too large for an
   * exact number. Each tag is replaced by a small one, so that unequal pointers stay unequal.
   */
  hex(): number {
    const { bytes, at: start } = this;
    let at = start;
    let high = 0;
    let low = 0;
    for (let digit = HEX_DIGITS[bytes[at]]; digit >= 0; digit = HEX_DIGITS[bytes[++at]]) {
      high = (high << 4) | (low >>> 28);
      low = (low << 4) | digit;
    }
    this.at = at;
    if (at === start || at - start > 16) return -1;
    if (high >>> 16 !== 0) high = (this.tagNumber(high >>> 16) << 16) | (high & 0xffff);
    return high * 2 ** 32 + (low >>> 0);
  }

  /** What `hex` would make of some text. */
  hexOf(text: string): number {
    const { bytes, at } = this;
    [this.bytes, this.at] = [Buffer.from(`${text}\n`), 0];
    const value = this.hex();
    const isWhole = this.bytes[this.at] === NEWLINE;
    [this.bytes, this.at] = [bytes, at];
    return isWhole ? value : -1;
  }

  /** Hex after `0x`, a decimal number, or a spelling of null. */
  value(): number {
    const { bytes, at } = this;
    if (bytes[at] === ZERO && bytes[at + 1] === LOWER_X) {
      this.at += 2;
      return this.hex();
    }
    const value = this.decimal();
    return value < 0 && (this.takeText('nil') || this.takeText('(nil)')) ? 0 : value;
  }

  /** A value after any spaces. */
  nextValue(): number {
    this.skipSpaces();
    return this.value();
  }

  private tagNumber(tag: number): number {
    let number = this.tags.get(tag);
    if (number === undefined) this.tags.set(tag, (number = 1 + (this.tags.size % TAGS)));
    return number;
  }
}

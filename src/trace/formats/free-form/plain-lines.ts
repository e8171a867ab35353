import { NO_STACK } from '../../annotations.ts';
import { CALLOC, MALLOC } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { NamedBlocks } from '../parts/named-blocks.ts';
import { MOST_DIGITS } from '../parts/scanner.ts';

const NEWLINE = 10;
const SPACE = 32;
const ZERO = 48;
const CAPITAL_T = 84;
const NUMBER_SIGN = 35;
const AT_SIGN = 64;
const HIGHEST_STACK = 999_999_999;
/** That of `T0 free 0`, with its newline. */
const SHORTEST_LINE = 10;

const word = (text: string): number => Buffer.from(text, 'latin1').readInt32LE();
const [MALL, CALL, REAL, FREE_WORD] = ['mall', 'call', 'real', 'free'].map(word);
const [LOC_, LLOC] = ['loc ', 'lloc'].map(word);

/**
 * The fast path of heapsim's format: the four common calls, exactly as heapsim writes them, read
 * straight from the bytes. Any other line is left for the full grammar.
 */
export class PlainLines {
  /** Where the last number read ended. */
  private at = 0;
  private viewed: Buffer | undefined;
  private view: DataView = new DataView(new ArrayBuffer(0));

  constructor(
    private readonly out: BatchBuilder,
    private readonly blocks: NamedBlocks,
  ) {}

  /** Reads whole lines from `start`. Returns the start of the first that is not plain, or the end. */
  read(bytes: Buffer, start: number): number {
    const { out, blocks } = this;
    if (bytes !== this.viewed) {
      this.viewed = bytes;
      this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    }
    const { view } = this;
    for (; start + SHORTEST_LINE <= bytes.length; start = this.at + 1) {
      const number = this.threadNumber(bytes, start);
      const opAt = this.at + 1;
      if (number < 0 || opAt + 7 > bytes.length) break;
      const op = view.getInt32(opAt, true);
      const rest = view.getInt32(opAt + 3, true);

      if (op === FREE_WORD && bytes[opAt + 4] === SPACE) {
        const id = this.number(bytes, opAt + 5);
        if (id < 0 || bytes[this.at] !== NEWLINE) break;
        out.line++;
        blocks.free(out.numberedThread(number), id);
      } else {
        const isRealloc = op === REAL && rest === LLOC && bytes[opAt + 7] === SPACE;
        if (!isRealloc && !((op === MALL || op === CALL) && rest === LOC_)) break;
        const id = this.number(bytes, opAt + (isRealloc ? 8 : 7));
        if (id < 0 || bytes[this.at] !== SPACE) break;
        const first = this.number(bytes, this.at + 1);
        if (first < 0 || (op === CALL && bytes[this.at] !== SPACE)) break;
        const each = op === CALL ? this.number(bytes, this.at + 1) : 1;
        if (each < 0) break;
        const stack = bytes[this.at] === NEWLINE ? NO_STACK : this.stack(bytes, this.at);
        if (stack < 0) break;
        out.line++;
        out.stack = stack;
        const thread = out.numberedThread(number);
        if (op === MALL) blocks.allocate(MALLOC, thread, id, first);
        else if (op === CALL) blocks.allocate(CALLOC, thread, id, first * each, first);
        else blocks.reallocate(thread, id, first);
      }
    }
    return start;
  }

  /** The number in a line's `T12 `, or -1. */
  private threadNumber(bytes: Buffer, start: number): number {
    const number = bytes[start] === CAPITAL_T ? this.number(bytes, start + 1) : -1;
    return bytes[this.at] === SPACE ? number : -1;
  }

  /** The number in a ` #@12` that ends the line, or -1. */
  private stack(bytes: Buffer, start: number): number {
    const isStack =
      bytes[start] === SPACE && bytes[start + 1] === NUMBER_SIGN && bytes[start + 2] === AT_SIGN;
    const stack = isStack ? this.number(bytes, start + 3) : -1;
    return bytes[this.at] === NEWLINE && stack <= HIGHEST_STACK ? stack : -1;
  }

  /** The decimal number at `start`, or -1. */
  private number(bytes: Buffer, start: number): number {
    let at = start;
    let value = 0;
    for (let digit = bytes[at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) {
      value = value * 10 + digit;
    }
    this.at = at;
    return at === start || at - start > MOST_DIGITS ? -1 : value;
  }
}

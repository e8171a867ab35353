import { CALLOC, FREE, MEMALIGN, OP_NAMES, REALLOC } from '../batch.ts';
import type { BatchBuilder } from '../builder.ts';
import type { NamedBlocks } from '../named-blocks.ts';
import { LEAST_ADDRESS } from './free-form/call.ts';
import { readFunction } from './logs/function-call.ts';
import { ADDRESS_SPAN, code, type Scanner, SPACE, TAB } from './scanner.ts';

const [CAPITAL_T, COLON, COMMA, OPEN, CLOSE, SEMICOLON, EQUALS, LOWER_X] = [
  'T',
  ':',
  ',',
  '(',
  ')',
  ';',
  '=',
  'x',
].map(code);

/**
 * A second fast path, for what programs print by the million: `malloc 0x55d0c0a0 24`,
 * `3,free,17`, `T2: malloc(24) = 0x55d0c0a0`. It means what the full grammar means, and leaves
 * that every line with anything unusual in it.
 */
export class PrintedLines {
  private readonly out: BatchBuilder;
  private readonly blocks: NamedBlocks;
  private readonly line: Scanner;

  constructor(out: BatchBuilder, blocks: NamedBlocks, line: Scanner) {
    this.out = out;
    this.blocks = blocks;
    this.line = line;
  }

  /** Reads the scanner's line, and says whether it could. */
  read(): boolean {
    const { line } = this;
    line.take(CAPITAL_T);
    const number = line.decimal();
    if (number > 2 ** 32 || (number < 0 && line.at > line.start)) return false;
    if (number >= 0) {
      line.take(COLON);
      if (!isSeparator(line.bytes[line.at])) return false;
      line.at++;
    }
    const nameAt = line.at;
    const op = readFunction(line)?.op;
    // Of the names for each call, only the usual one has this length.
    if (op === undefined || op === MEMALIGN || line.at - nameAt !== OP_NAMES[op].length)
      return false;
    const thread = Math.max(number, 0);
    return line.take(OPEN) ? this.readC(op, thread) : this.readFields(op, thread);
  }

  private readFields(op: number, thread: number): boolean {
    const { line } = this;
    const separator = line.bytes[line.at];
    if (!isSeparator(separator)) return false;
    line.at++;
    const id = this.id();
    const first = op === FREE ? 0 : line.take(separator) ? line.decimal() : -1;
    const each = op !== CALLOC ? 1 : line.take(separator) ? line.decimal() : -1;
    if (id < 0 || first < 0 || each < 0 || !line.isDone()) return false;
    return this.apply(op, thread, id, id, first, each);
  }

  private readC(op: number, thread: number): boolean {
    const { line } = this;
    const hasTwo = op === CALLOC || op === REALLOC;
    const first = op === FREE || op === REALLOC ? this.id() : line.decimal();
    if (first < 0 || (hasTwo && !line.take(COMMA))) return false;
    line.skipSpaces();
    const second = hasTwo ? line.decimal() : 1;
    if (second < 0 || !line.take(CLOSE)) return false;
    let result = first;
    if (op !== FREE) {
      if (line.skipSpaces() !== EQUALS) return false;
      line.at++;
      line.skipSpaces();
      result = this.id();
    }
    line.take(SEMICOLON);
    // In C, 0 is the null pointer.
    if (result <= 0 || first === 0 || !line.isDone()) return false;
    if (op === REALLOC) return this.apply(op, thread, first, result, second, 1);
    return this.apply(op, thread, result, result, first, second);
  }

  private apply(
    op: number,
    number: number,
    id: number,
    newId: number,
    first: number,
    each: number,
  ): boolean {
    const { blocks } = this;
    if (op === REALLOC && (first === 0 || !blocks.isLive(id))) return false;
    const thread = this.out.numberedThread(number);
    if (op === FREE) blocks.free(thread, id);
    else if (op === REALLOC) blocks.move(thread, id, newId, first);
    else blocks.allocate(op, thread, id, first * each, op === CALLOC ? first : 0);
    return true;
  }

  /** An id that the full grammar too would take for a number, or -1. */
  private id(): number {
    const { line } = this;
    const start = line.at;
    const isHex = line.bytes[start + 1] === LOWER_X;
    const id = isHex ? line.value() : line.decimal();
    if (isHex) return id >= LEAST_ADDRESS && id < ADDRESS_SPAN ? id : -1;
    return line.at - start <= 15 ? id : -1;
  }
}

function isSeparator(byte: number): boolean {
  return byte === SPACE || byte === COMMA || byte === TAB;
}

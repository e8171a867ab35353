// The first lines of a file, and how they have to be taken apart.

import { FREE } from '../../batch.ts';
import { isBlank, tidied, withoutComment } from '../free-form/fields.ts';
import type { CallNames } from './line/call-finder.ts';
import { Header } from './line/header.ts';
import { type Dialect, isWholeAllocation, LineParser, type Part } from './line/parser.ts';

export interface NumberedPart extends Part {
  line: number;
}

/** Enough to choose a dialect by. */
const FIRST_CALLS = 50;
const MOST_LINES_FOR_DIALECT = 20_000;
const MOST_HEADER_CANDIDATES = 200;
const LONGEST_CALL = 4000;

export class Head {
  private readonly lastCommentEnd: number;

  constructor(private readonly lines: readonly string[]) {
    this.lastCommentEnd = lines.findLastIndex((line) => line.includes('*/')) + 1;
  }

  /** The parts of the lines, until so many calls have been seen. */
  parts(dialect: Dialect, mostCalls: number, mostLines = Infinity): NumberedPart[] {
    const parser = new LineParser(dialect);
    const parts: NumberedPart[] = [];
    let calls = 0;
    for (const [at, text] of this.lines.entries()) {
      if (calls >= mostCalls || at >= mostLines) break;
      if (text.length > LONGEST_CALL) continue;
      for (const part of parser.parse(tidied(text.trim()), at + 1)) {
        parts.push({ ...part, line: at + 1 });
        if (part.statement) calls++;
      }
    }
    return parts;
  }

  /** The plainest dialect that finds allocations, unless another finds far more. */
  dialect(given: CallNames['given']): Dialect {
    const isClosedBelow = (line: number): boolean =>
      line < this.lastCommentEnd || line > this.lines.length;
    let best: Dialect = { hasLetters: false, hasNumberSigns: false, given, isClosedBelow };
    const namesLetter = [...given.keys()].some((name) => name.length === 1);
    let found: NumberedPart[] = [];
    let lines = MOST_LINES_FOR_DIALECT;
    for (const [hasLetters, hasNumberSigns] of [
      [false, false],
      [false, true],
      [true, false],
      [true, true],
    ]) {
      const dialect = { ...best, hasLetters: hasLetters || namesLetter, hasNumberSigns };
      const isUsual = !hasLetters && !hasNumberSigns;
      const parts = this.parts(dialect, FIRST_CALLS, isUsual ? Infinity : lines);
      const allocations = parts.filter(({ statement }) => isWholeAllocation(statement));
      if (allocations.length > 4 * found.length) [best, found] = [dialect, allocations];
      if (found.length > parts.length / 4) break;
      if (found.length > FIRST_CALLS / 4) lines = Math.min(lines, parts.at(-1)?.line ?? 0);
    }
    return { ...best, header: this.header(best, found.at(0)) };
  }

  /** A line of names above the first call, which is `allocation` or comes before it. */
  private header(dialect: Dialect, allocation: NumberedPart | undefined): Header | undefined {
    const first =
      allocation ??
      this.parts(dialect, 5).findLast(({ statement }) => statement && statement.name.op < FREE);
    const end = first ? first.line - 1 : MOST_HEADER_CANDIDATES;
    const start = Math.max(0, end - MOST_HEADER_CANDIDATES);
    const above = this.lines.slice(start, end).flatMap((raw, at) => {
      const text = tidied(raw.trim());
      const bare = withoutComment(text);
      const isComment = bare === '' && text !== '';
      const names = isComment
        ? text.replace(/^(?:#+|\/\/)\s*(?:(?:format|fields|columns):\s*)?/i, '')
        : bare;
      const header = isBlank(names) ? undefined : Header.from(names, start + at + 1);
      return header ? [{ header, isComment }] : [];
    });
    const isHeader = ({ header, isComment }: (typeof above)[number], at: number): boolean => {
      const fits = first !== undefined && header.fits(first.text);
      if (isComment) return fits && header.knownShare === 1;
      if (header.namesOpAndId) return header.isTable || header.knownShare >= 0.5;
      return fits && (header.knownShare >= 0.5 || (header.isTable && at === above.length - 1));
    };
    const headers = above.filter(isHeader);
    return (headers.find(({ isComment }) => !isComment) ?? headers.at(-1))?.header;
  }
}

// What formats use to recognise the head of a file.

import { tidied, withoutComment } from '../free-form/fields.ts';

/** Parts of patterns: the name of an allocation function, and an address. */
export const FUNCTION = String.raw`(?:\w{0,9}alloc\w{0,5}|\w{0,6}memalign|free|_Z[nd]\w{1,60})`;
export const ADDRESS = String.raw`0x[\da-fA-F]{1,16}`;

/** Less than any other evidence, even that a file is not a trace at all. */
export const WEAK_VOTE = 0.25;

const SAMPLE_LINES = 200;
const LONGEST_CALL = 1000;

/** A pattern that matches any of several, and in which ^ and $ stand for the ends of a line. */
export function anyLine(...patterns: string[]): RegExp {
  return new RegExp(patterns.join('|'), 'm');
}

/** The lines of some text, without their comments. */
export function linesOf(text: string): string[] {
  return text
    .split(/\n+/)
    .map((line) => withoutComment(tidied(line.slice(0, LONGEST_CALL).trim())));
}

/** The first few lines that match: enough to judge by. */
export function sample(lines: readonly string[], sign: RegExp): string[] {
  return lines.filter((line) => sign.test(line)).slice(0, SAMPLE_LINES);
}

/** Up to this many lines with a new number each are taken for as many threads. */
export const MOST_ONE_CALL_THREADS = 4;

/** Whether the numbers that start some lines are a counter or a clock, and not threads. */
export function countsLines(numbers: readonly string[]): boolean {
  const rises = numbers.every(
    (number, at) => at === 0 || Number(number) >= Number(numbers[at - 1]),
  );
  const distinct = new Set(numbers).size;
  return rises && distinct > MOST_ONE_CALL_THREADS && distinct > numbers.length / 2;
}

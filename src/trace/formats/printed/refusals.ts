// Why a statement cannot be read. The reader adds the line and the layout that it expected.

import { LIMITS } from '../../../base/limits.ts';
import { closestName } from '../../../base/suggest.ts';
import { counted, quoted } from '../../../base/text.ts';
import { CALL_NAMES, FREE, OP_NAMES } from '../../batch.ts';
import { pastRequestLimit } from '../../builder.ts';
import { flagFor } from '../../trace.ts';
import { sizeOf, Unreadable } from '../free-form/fields.ts';
import type { Statement } from './line/statement.ts';
import { type Field, isNumber, tokensOf } from './line/tokens.ts';
import { callNamed, EXACT, OTHER_UNIT } from './line/vocabulary.ts';
import { operandsOf, type Reading } from './roles.ts';

const JSON_LINES = "jq -c '.[]' FILE";

export const C_CONTROL = /^(?:for|while|if|do)\b.*[{)]$/;

/** A refusal that `--lenient` does not get past, and that already says which flag to pass. */
export class Doubt extends Unreadable {}

export function twoLayouts(layouts: readonly string[]): Doubt {
  const flags = [...new Set(layouts)].slice(0, 4).map((layout) => `\n  ${flagFor(layout)}`);
  const cause = `${flags.length === 2 ? 'two' : 'several'} layouts fit these lines, and give different results`;
  return new Doubt(cause, `Say which is meant, with one of:${flags.join('')}`);
}

export function doesNotFit({ text, name, fields, opAt, isC }: Statement): Unreadable {
  if (/^"\w+": *"\w+",?$/.test(text)) {
    return new Unreadable(
      'this JSON has a call spread over several lines',
      `Put each on one, as in: ${JSON_LINES}`,
    );
  }
  const call = OP_NAMES[name.op];
  const operands = fields.slice(opAt + 1);
  const wanted = operandsOf(name).length;
  if (name.op > FREE && operands.length > 0)
    return new Unreadable(`${call} is followed by ${quoted(operands[0].text)}`, '');
  const hasName = fields.some(({ hint }) => hint === 'result' || hint === 'old');
  if (isC && name.op < FREE && !hasName) {
    return new Unreadable('the new block has no name', `Name it, as in: p = ${call}(...)`);
  }
  const last = fields.findLast(({ hint }) => hint === 'size') ?? operands.at(-1);
  const size =
    last && name.op < FREE && (operands.length === wanted || last.hint === 'size')
      ? sizeOf(last.text)
      : 0;
  if (size instanceof Unreadable) return size;
  if (size > LIMITS.requestBytes) return new Unreadable(pastRequestLimit(size), '');
  if (operands.length === 0 && name.op <= FREE) return new Unreadable(`${call} has no id`, '');
  if (operands.length === wanted || isC)
    return new Unreadable(`this ${call} does not follow the layout`, '');
  return new Unreadable(`${call} has too ${operands.length < wanted ? 'few' : 'many'} fields`, '');
}

/** For a layout that was given: the count of fields is what most often differs. */
export function doesNotFollow({ name, fields }: Statement): Unreadable {
  const found = fields.slice(0, 12).map(({ text }) => quoted(text, 24));
  const cause = `this ${OP_NAMES[name.op]} does not follow the layout`;
  return new Unreadable(cause, `It has ${counted(fields.length, 'field')}: ${found.join(', ')}.`);
}

/** A size that C would have to work out, which has fields that could pass for the size. */
export function expressionIn({ text, name, fields, opAt }: Statement): Unreadable | undefined {
  const inside =
    name.op < FREE ? /^\s*\(([^=]*)\)/.exec(text.slice(fields[opAt].end))?.[1] : undefined;
  const advice = 'Write the number of bytes. Of arithmetic, only * is read.';
  if (/\bsizeof\b/.test(inside ?? ''))
    return new Unreadable('heapsim cannot work out a sizeof', advice);
  const sum = /(?<![\w[])\d+ ?(?:[-+/%]|<<|>>) ?\d+(?![\w\]])/.exec(
    inside?.split(')')[0] ?? '',
  )?.[0];
  return sum === undefined
    ? undefined
    : new Unreadable(`heapsim cannot work out ${quoted(sum)}`, advice);
}

/** What it would be wrong to ignore: a second call, or a unit that is not a number of bytes. */
export function objectionToIgnoring(
  { fields, all, opAt }: Statement,
  { cast, unused }: Reading,
): Unreadable | undefined {
  const keys = fields.map(({ key }) => key).filter(Boolean);
  const isCall = (field: Field): boolean =>
    callNamed(field.text)?.sureness === EXACT &&
    field.start > fields[opAt].start &&
    (field.key ? new Set(keys).size < keys.length : field !== fields.at(-1));
  if (unused.some(isCall))
    return new Unreadable(
      'the line has more than one call',
      `Put each on a line of its own${keys.length > 0 ? `, as in: ${JSON_LINES}` : '.'}`,
    );
  if (!cast.size || cast.count) return undefined;
  const { end, key } = cast.size;
  const countsSomething = (field: Field): boolean => {
    const before = all[all.indexOf(field) - 1];
    return before?.kind === 'decimal' && before.end <= end && OTHER_UNIT.test(field.text);
  };
  const unit = OTHER_UNIT.test(key) ? key : unused.find(countsSomething)?.text;
  return unit === undefined
    ? undefined
    : new Unreadable(
        `the size is in ${quoted(unit)}, and not in bytes`,
        'Write the number of bytes.',
      );
}

/** The call that a line may be a slip for, such as `maloc a 100`. */
export function misspeltCall(line: string): string | undefined {
  const words = tokensOf(line)
    .slice(0, 4)
    .filter(({ text }) => /^[a-z_]{3,}$/i.test(text) && !callNamed(text));
  return words.map(({ text }) => closestName(text, CALL_NAMES)).find(Boolean);
}

export function notACall(line: string): Unreadable {
  if (C_CONTROL.test(line))
    return new Unreadable(
      `${quoted(line)} is not a call`,
      'heapsim does not run C. Record the program with "heapsim record".',
    );
  const call = misspeltCall(line);
  const tokens = tokensOf(line);
  const word = tokens.some(isNumber) && tokens.find(({ text }) => /^[a-z_]{1,24}$/i.test(text));
  const naming = word
    ? ` If ${word.text} names a call, end the layout with ; ${word.text}=malloc or the like.`
    : '';
  const advice = call ? `Did you mean ${call}?` : `A comment starts with #.${naming}`;
  return new Unreadable(`${quoted(line)} is not a call`, advice);
}

/** The places where a comma alone stands between two numbers, and whether it may mark thousands. */
export function commasBetweenNumbers({
  fields,
  opAt,
  isC,
}: Statement): { text: string; isInDoubt: boolean }[] {
  return fields.flatMap((second, at) => {
    const first = fields[at - 1];
    if (at <= opAt + 1 || isC || second.key || second.gap !== ',') return [];
    if (first.kind !== 'decimal' || second.kind === 'word' || first.isQuoted) return [];
    const isGrouped = first.text.length <= 3 && /^\d{3}(?!\d)/.test(second.text);
    const isListed = /[,(]/.test(first.gap) && !first.key;
    return [
      {
        text: `${first.text},${second.text}`,
        isInDoubt: isGrouped && (!isListed || (second.text[0] === '0' && !/^,$/.test(first.gap))),
      },
    ];
  });
}

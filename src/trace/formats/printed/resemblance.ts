// Whether a line that cannot be read looks like a call, and so must not pass for a title or output.

import { FREE } from '../../batch.ts';
import type { Part } from './line/parser.ts';
import { type Statement, wordsIn } from './line/statement.ts';
import { type Field, isNumber, tokensOf } from './line/tokens.ts';
import { hintOfName, LETTER, TITLE_WORD, VERB } from './line/vocabulary.ts';
import { C_CONTROL, misspeltCall } from './refusals.ts';

const C_CODE = /(?:alloc|memalign|free)\(|= ?\w+\(.*\);?$/i;
const LOGGED_C_CALL = /alloc\([\w, ]+\) *= *0x|free\(0x/;
/** An allocator's own log tells of these in the same shape as of its calls. */
const SYSTEM_CALL = /s?brk|mmap|extend|grow|morecore/i;
const SETTING = /^(?:seed|run|version)$/i;
const LONGEST_CALL = 400;

/** For a trace that should hold nothing but calls. `example` is an allocation in its layout. */
export function looksLikeCall({ text, statement }: Part, example: Statement | undefined): boolean {
  if (statement) return isCallInTrace(statement, example);
  if (text.length > LONGEST_CALL) return false;
  const tokens = tokensOf(text);
  if (C_CODE.test(text) || C_CONTROL.test(text)) return true;
  if (tokens.length < 3 || tokens.some((token) => TITLE_WORD.test(token.text))) return false;
  // As `1,take,a,100` does.
  const hasThreadAndSize = /^t?\d+$/i.test(tokens[0].text) && isNumber(tokens.at(-1)!);
  if (hasThreadAndSize && (tokens.length === 4 || tokens.length === 5)) return true;
  return isSlip(text, tokens, example) || hasShapeOf(example, tokens);
}

/**
 * For a trace with other output in it. A whole call names a block, so skipping it would change the
 * results. A part of one, such as `malloc(24)` before its result is known, does not.
 */
export function resemblanceInLog(
  { text, statement }: Part,
  example: Statement | undefined,
): 'whole' | 'part' | 'none' {
  if (!statement) {
    if (!text.includes('0x') || text.length > LONGEST_CALL) return 'none';
    const tokens = tokensOf(text);
    const hasShape = hasShapeOf(example, tokens) && example!.isC && !SYSTEM_CALL.test(text);
    return LOGGED_C_CALL.test(text) || isSlip(text, tokens, example) || hasShape ? 'whole' : 'none';
  }
  const { name, fields, all, isC } = statement;
  const mostWords = (example ? wordsIn(example) : 0) + (isC ? 3 : 0);
  const isSentence =
    (!hasUsualName(statement, example) && name.op !== FREE) || wordsIn(statement) > mostWords;
  if (name.op > FREE || isSentence || !fields.some(isNumber)) return 'none';
  const hasAddress = fields.some(
    (field) => field.kind === 'hex' || /^[\da-f]{8,}$/i.test(field.text),
  );
  const isBare = all.length === fields.length && fields.every(({ key }) => !key);
  const hasAllFields = name.op < FREE && isBare && fields.length >= (example?.fields.length ?? 0);
  return hasAddress || hasAllFields || fields.some(({ hint }) => hint === 'result')
    ? 'whole'
    : 'part';
}

/** A sentence may have the name of a call in it, but further in, and among more words. */
function isCallInTrace(statement: Statement, example: Statement | undefined): boolean {
  const { name, fields, opAt, text } = statement;
  if (name.op > FREE) return fields.length <= 3 && opAt <= 1 && /^[a-z]/.test(fields[opAt].text);
  const isCode = C_CODE.test(text.slice(0, LONGEST_CALL)) || fields[opAt - 1]?.hint === 'result';
  if (name.sureness > LETTER && isCode) return true;
  const usualWords = example ? wordsIn(example) : 0;
  const wordsBefore = fields.slice(0, opAt).filter(({ kind, hint }) => kind === 'word' && !hint);
  const isInPlace = wordsBefore.length <= Math.min(example?.opAt ?? 0, usualWords);
  if (isInPlace && hasUsualName(statement, example)) return true;
  return wordsIn(statement) <= usualWords + 1 && fields.some(isNumber);
}

function hasUsualName({ name }: Statement, example: Statement | undefined): boolean {
  return name.sureness > VERB || name.sureness === example?.name.sureness;
}

/** As `maloc a 100` is. */
function isSlip(text: string, tokens: Field[], example: Statement | undefined): boolean {
  const isShort = tokens.length <= (example?.all.length ?? 3) + 2;
  const isTitle = tokens.some((token) => TITLE_WORD.test(token.text));
  return isShort && !isTitle && tokens.some(isNumber) && misspeltCall(text) !== undefined;
}

/** As `get a 100` has that of `malloc b 200`, and `Heap size 100` has not. */
function hasShapeOf(example: Statement | undefined, tokens: Field[]): boolean {
  const theirs = example ? tokensOf(example.text) : [];
  if (!example || tokens.length !== theirs.length) return false;
  return tokens.every(({ text, kind, gap }, at) => {
    const other = theirs[at];
    if (kind !== other.kind || gap.trim() !== other.gap.trim()) return false;
    if (kind !== 'word' || text === other.text) return true;
    const isCall = other.start === example.fields[example.opAt].start;
    const isSetting = SETTING.test(text) || (text.length > 2 && hintOfName(text) !== undefined);
    return !isSetting && (!isCall || /^[a-z]/.test(text) === /^[a-z]/.test(other.text));
  });
}

// What one line says for itself: which call it is, and what its fields seem to be.

import { FREE, MARK, REALLOC } from '../../batch.ts';
import { fieldsOf, unquoted, WHOLE_UNIT } from '../free-form/fields.ts';
import { hintCArguments, hintResult, withoutCasts } from './c-spelling.ts';
import { type CallNames, findCall } from './call-finder.ts';
import { operandsOf } from './roles.ts';
import { type Field, fieldAt, isNumber, tokensOf } from './tokens.ts';
import {
  type CallName,
  FAILURE,
  FILLER,
  hintOfName,
  NUMBERED_THREAD,
  TITLE_WORD,
} from './vocabulary.ts';

export interface Statement {
  text: string;
  name: CallName;
  /** The fields that a layout gives roles to. The call's name is among them, at `opAt`. */
  fields: Field[];
  opAt: number;
  /** The same, with the fillers between them. */
  all: Field[];
  /** Equal for statements whose fields have the same roles. */
  form: string;
  /** Whether the arguments stand in brackets, as in C. */
  isC: boolean;
  /** Whether the statement says in words that the call failed. */
  hasFailed: boolean;
  label?: string;
}

/** The call in a line that is not a row of a table, if it has one. */
export function statementOf(line: string, names: CallNames): Statement | undefined {
  const text = withoutCasts(line);
  const tokens = tokensOf(text);
  const found = findCall(tokens, text, names);
  if (!found) return undefined;
  const { call, name } = found;
  call.hint = 'op';
  call.isFiller = false;
  const at = tokens.indexOf(call);
  if (name.op === MARK && !tokens.some(isJsonKey)) {
    const all = withoutKeys(tokens.slice(0, at + 1));
    hintByWords(all, name);
    return { ...statementFrom(line, name, all), label: labelAfter(line, call) };
  }

  const operands = documentedOperands(text, call, name);
  const all = withoutKeys(operands ? [...tokens.slice(0, at + 1), ...operands] : tokens);
  joinUnits(all, name);
  if (isTitle(all, name)) return undefined;
  hintResult(all, name);
  const isC = hintCArguments(all, name, text);
  hintByWords(all, name);
  return statementFrom(line, name, all, isC);
}

/** Sums up fields whose hints are settled. One of them has the hint `op`. */
export function statementFrom(text: string, name: CallName, all: Field[], isC = false): Statement {
  const fields = all.filter((field) => !field.isFiller);
  const opAt = fields.findIndex((field) => field.hint === 'op');
  const places = fields.map(({ hint, key }) => `${hint ?? ''}${key && '='}${hint ? '' : key}`);
  const form = `${name.op} ${name.alignment} ${name.sureness} ${isC} ${places.join(',')}`;
  const isBare = fields.length - opAt - 1 === operandsOf(name).length && opAt <= 1;
  const saysSo = (field: Field, at: number): boolean =>
    (FAILURE.test(field.text) && !namesBlock(field) && !(isBare && at <= opAt + 1)) ||
    (field.hint === 'result' && field.text === '-1' && name.op < FREE);
  const label = fields.find(({ hint }) => hint === 'label') ?? fields.find(namesBlock);
  const hasFailed = name.op <= FREE && fields.some(saysSo);
  return { text, name, fields, opAt, all, form, isC, hasFailed, label: label?.text };
}

export function namesBlock({ hint }: Pick<Field, 'hint'>): boolean {
  return hint === 'id' || hint === 'result' || hint === 'old';
}

/** In `malloc node:7/a 100` the id is all that stands between the separators, as documented. */
function documentedOperands(text: string, call: Field, name: CallName): Field[] | undefined {
  const rest = text.slice(call.end);
  const [id = '', ...numbers] = /^[\s,;|]/.test(rest) ? fieldsOf(rest) : [];
  const isOneWord =
    /^[\w*&@.][^=()"]*\w[^=()"]*$/.test(id) && /\W/.test(id) && !/0x|^\d+->/i.test(id);
  if (!isOneWord || numbers.length !== operandsOf(name).length - 1) return undefined;
  if (!numbers.every((number) => /^\d+[a-z]{0,3}$/i.test(number))) return undefined;
  if (/^[a-z]+:/i.test(id) && hintOfName(id.split(':')[0])) return undefined;
  let end = call.end;
  const operands = [id, ...numbers].map((operand) => {
    const start = text.indexOf(operand, end);
    const previousEnd = end;
    return fieldAt(text, start, (end = start + operand.length), previousEnd);
  });
  return operands[0].kind === 'clock' ? undefined : operands;
}

function isJsonKey(field: Field, at: number, fields: Field[]): boolean {
  return field.isQuoted && /^\s*:/.test(fields[at + 1]?.gap ?? '') && /[{,]/.test(field.gap);
}

/** Takes each key out, and gives its name to the value after it. */
function withoutKeys(tokens: Field[]): Field[] {
  const isKey = (field: Field, at: number): boolean => {
    const value = tokens.at(at + 1);
    if (!value || field.kind !== 'word' || field.hint === 'op') return false;
    if (isJsonKey(field, at, tokens)) return true;
    if (/^\s*=(?!>)/.test(value.gap)) return true;
    if (!/^\s*:/.test(value.gap) || field.isQuoted || NUMBERED_THREAD.test(field.text))
      return false;
    if (value.hint === 'op') return at > 0 && hintOfName(field.text) === 'op';
    const isGlued = value.gap === ':' && isNumber(value) && !/\d/.test(field.text);
    return isGlued || hintOfName(field.text) !== undefined;
  };
  const keys = tokens.map(isKey);
  // `p = malloc(8)` and `p = malloc 8` assign; `op=malloc size=8` and `call=malloc(8)` do not.
  const callAt = tokens.findIndex(({ hint }) => hint === 'op');
  const call = tokens[callAt];
  if (keys[callAt - 1] && call.gap.includes('=')) {
    const isGlued = call.gap === '=';
    const hasBracket = /^\s*\(/.test(tokens.at(callAt + 1)?.gap ?? '');
    const namesCall = isGlued && hintOfName(tokens[callAt - 1].text) === 'op';
    const isAmongKeys = isGlued && !hasBracket && keys.filter(Boolean).length > 1;
    keys[callAt - 1] = namesCall || isAmongKeys;
    if (!keys[callAt - 1]) tokens[callAt - 1].hint = 'result';
  }
  for (const [at, key] of tokens.entries()) {
    if (!keys[at]) continue;
    const value = tokens[at + 1];
    if (value !== call) giveName(value, key.text);
    // A value cannot be the next key, as in `a=b=c`, and the key's punctuation is now the value's.
    keys[at + 1] = false;
    value.gap = key.gap;
  }
  return tokens.filter((_, at) => !keys[at]);
}

export function giveName(field: Field, key: string): void {
  const hint = hintOfName(key);
  field.key = key;
  field.hint = hint === 'op' ? 'noise' : hint;
}

/** Makes one field of `4 KiB`. */
function joinUnits(all: Field[], name: CallName): void {
  const callAt = all.findIndex(({ hint }) => hint === 'op');
  for (let at = all.length - 1; at > 0; at--) {
    const [number, unit] = [all[at - 1], all[at]];
    const isSize = number.kind !== 'hex' || !all[at + 1];
    if (!isSize || !/^\d/.test(number.text) || namesBlock(number)) continue;
    if (unit.key || unit.hint || !WHOLE_UNIT.test(unit.text) || !/^[\s,;|]+$/.test(unit.gap))
      continue;
    // In `malloc 100 b` and `free 100 b`, the letter is the id.
    const others = all.slice(callAt + 1).filter((field) => field !== number && field !== unit);
    const hasId = others.some(({ kind }) => kind === 'word' || kind === 'hex');
    const endsOperands = at === all.length - 1 && others.length === operandsOf(name).length - 1;
    if (unit.text.length === 1 && !hasId && !(endsOperands && name.op < FREE)) continue;
    if (number.kind !== 'hex')
      Object.assign(number, { text: number.text + unit.text, kind: 'amount' });
    else if (!/^b/i.test(unit.text)) continue;
    number.end = number.kind === 'hex' ? number.end : unit.end;
    if (unit.text.length > 1 && !number.key) number.hint = 'size';
    all.splice(at, 1);
  }
}

/** `Malloc lab 3` and `free list: 0x10`, but not `malloc list 100`. */
function isTitle(all: Field[], name: CallName): boolean {
  const callAt = all.findIndex(({ hint }) => hint === 'op');
  const [word, ...rest] = all.slice(callAt + 1);
  if (!word || word.key || !/^ +$/.test(word.gap) || !TITLE_WORD.test(word.text)) return false;
  if (rest.length === operandsOf(name).length - 1 && rest.every(isNumber)) return false;
  return rest.length === 0 || /[:[]/.test(rest[0].gap) || /^[a-z]{2,}$/i.test(rest[0].text);
}

/** Reads what the words around a field say of it: `thread 3`, `T3`, `size 24`, `at 0x10`. */
function hintByWords(all: Field[], name: CallName): void {
  const callAt = all.findIndex(({ hint }) => hint === 'op');
  const isSpare = (field: Field, at: number): boolean =>
    !field.hint && !field.key && !field.isQuoted && (field.kind === 'blank' || isLabel(all, at));
  const spare = all.filter(isSpare);
  // In `malloc block 100` the word is needed as the id.
  const isNeeded = (field: Field): boolean =>
    field.start > all[callAt].start &&
    all.length - callAt - 1 === operandsOf(name).length &&
    spare.findLast((other) => other !== field && other.start > all[callAt].start) === undefined &&
    !all.some(namesBlock);

  for (const [at, field] of all.entries()) {
    const next = all.at(at + 1);
    if (spare.includes(field)) {
      field.isFiller = !isNeeded(field) || field.text === '-';
      if (field.isFiller && next && !next.hint && !next.key && !spare.includes(next))
        passName(field, next, name);
    } else if (field.hint || field.key) {
      if (field.kind === 'clock' && field.hint !== 'op' && !namesBlock(field)) field.hint = 'noise';
    } else if (field.kind === 'clock' || /\.[a-z]{1,3}[:(]\d+\)?$/.test(field.text)) {
      field.hint = 'noise';
    } else if (
      at < callAt &&
      field.kind === 'decimal' &&
      /^[.)]/.test(next!.gap) &&
      !/\(/.test(field.gap)
    ) {
      field.hint = 'noise';
    } else if (isThread(all, at, callAt, name)) field.hint = 'thread';
  }
}

function isLabel(all: Field[], at: number): boolean {
  const { text, kind } = all[at];
  const next = all.at(at + 1);
  if (kind !== 'word' || (next?.hint === 'op' && at === 0)) return false;
  if (FILLER.test(text)) return true;
  const hint = hintOfName(text);
  // Single letters and short names are more often ids.
  const isLong = text.length > 1 && !/^(?:name|var|obj|res|ret)$/i.test(text);
  return hint !== undefined && next !== undefined && (isLong || /^ ?\[|^$/.test(next.gap));
}

function passName(label: Field, field: Field, name: CallName): void {
  const hint = hintOfName(label.text);
  const isValue = field.kind !== 'word' || hint === 'thread' || hint === 'result';
  if (!hint || hint === 'op' || !isValue || field.kind === 'clock') return;
  // `new` and `block` are as often adjectives: `new 200`, `block 24 0x10`.
  if (field.kind === 'decimal' && hint !== 'id' && namesBlock({ hint }) && name.op === REALLOC)
    return;
  giveName(field, label.text);
}

function isThread(all: Field[], at: number, callAt: number, name: CallName): boolean {
  const field = all[at];
  if (at === 0 && callAt === 1 && field.isQuoted && all[1].gap.startsWith(':')) return true;
  if (!NUMBERED_THREAD.test(field.text)) return false;
  // In `malloc t1 100`, and in `T2 free t1`, it is the id.
  const others = all.filter((other, place) => place !== at && place !== callAt && !other.hint);
  const isLacking = all.length - callAt - 1 <= operandsOf(name).length && !all.some(namesBlock);
  return at < callAt || !isLacking || others.length >= operandsOf(name).length;
}

/** The rest of the line, with its inner commas and spaces. */
function labelAfter(line: string, call: Field): string | undefined {
  const rest = line.slice(call.end).replace(/^[:=\]]?[\s,;|]*/, '');
  const last = fieldsOf(rest).at(-1);
  return last === undefined
    ? undefined
    : unquoted(rest.slice(0, rest.lastIndexOf(last) + last.length));
}

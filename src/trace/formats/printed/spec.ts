// The language of --fields: `thread op size id`, or `op id:hex size; realloc id size old`.

import { InputError } from '../../../base/errors.ts';
import { suggestion } from '../../../base/suggest.ts';
import { quoted } from '../../../base/text.ts';
import { CALL_NAMES, FREE, OP_NAMES } from '../../batch.ts';
import { type CallName, callName, EXACT } from './line/vocabulary.ts';
import { type Notation, type Role, type Roles, USUAL_NOTATION } from './roles.ts';

/** The fields of one call, or of any if `op` is undefined. */
export interface Pattern {
  op: number | undefined;
  roles: Roles;
}

export interface Spec {
  patterns: Pattern[];
  notation: Notation;
  /** The file's own names for calls, in lower case. Null is for lines to skip. */
  names: Map<string, CallName | null>;
}

const ROLES: Role[] = ['op', 'thread', 'id', 'old', 'size', 'count', 'alignment', '_'];
const SYNONYMS: [RegExp, Role][] = [
  [/^(?:-|skip|ignored?|noise|clock|time|counter|line)$/, '_'],
  [/^(?:ptr|addr|address|new)$/, 'id'],
  [/^tid$/, 'thread'],
  [/^align$/, 'alignment'],
];
const UNITS = ['kb', 'mb', 'gb'];

export function parseSpec(text: string): Spec {
  const spec: Spec = { patterns: [], notation: { ...USUAL_NOTATION }, names: new Map() };
  const parts = text
    .toLowerCase()
    .split(';')
    .map((part) => part.match(/[^\s,]+/g) ?? []);
  for (const words of parts.filter((some) => some.length > 0)) {
    const isNameAlone = words.length === 1 && words[0].includes('=');
    const pattern: { op: number | undefined; roles: Role[] } = { op: undefined, roles: [] };
    for (const word of words) pattern.roles.push(roleOf(word, pattern, spec));
    if (!isNameAlone) spec.patterns.push(checked(pattern, words.join(' ')));
  }
  if (spec.patterns.length === 0)
    throw mistake('no field is named', "Give a layout such as 'thread op size id'.");
  return spec;
}

function roleOf(word: string, pattern: Pattern, { notation, names }: Spec): Role {
  const [, own, name, suffix] = /^(?:(.+)=)?([^:]*)(?::(.*))?$/s.exec(word) as (
    string | undefined
  )[];
  const known = SYNONYMS.find(([spelling]) => spelling.test(name!))?.[1] ?? name!;
  const op = CALL_NAMES.indexOf(known);
  if (own !== undefined) {
    if (op < 0 && known !== '_')
      throw mistake(`${quoted(known)} is not a call`, suggestion(known, CALL_NAMES));
    names.set(own, op < 0 ? null : callName(op, EXACT));
  }
  if (op >= 0) pattern.op = op;
  const role = op >= 0 ? 'op' : ROLES.find((one) => one === known);
  if (!role) throw mistake(`there is no field ${quoted(known)}`, suggestion(known, ROLES));
  if (suffix === undefined) return role;

  const unit = UNITS.findIndex((one) => one === suffix.replace(/^([kmg])(?:ib)?$/, '$1b'));
  if (suffix === 'hex' && (role === 'id' || role === 'old')) notation.hasHexIds = true;
  else if (suffix === 'hex' && ['size', 'count', 'alignment'].includes(role))
    notation.hasHexSizes = true;
  else if (role === 'size' && unit >= 0) notation.unit = 1024 ** (unit + 1);
  else
    throw mistake(
      `${quoted(word)} has an unknown ending`,
      'Write id:hex, size:hex, size:kb, size:mb or size:gb.',
    );
  return role;
}

function checked(pattern: Pattern, text: string): Pattern {
  const { op, roles } = pattern;
  const twice = roles.find((role, at) => role !== '_' && roles.indexOf(role) < at);
  if (twice)
    throw mistake(
      `${quoted(text)} has ${twice} twice`,
      'Write _ for a field to ignore, and ; between the layouts of two calls.',
    );
  const lacking = (['op', op === FREE ? 'id' : 'size'] as const).find(
    (role) => !roles.includes(role),
  );
  if (lacking)
    throw mistake(
      `${quoted(text)} has no ${lacking}`,
      "Name the fields in their order, as in 'thread op size id'.",
    );
  return pattern;
}

function mistake(cause: string, advice: string): InputError {
  return new InputError(`--fields: ${cause}\n${advice}`);
}

/** The inverse of `parseSpec`. */
export function specText({ patterns, notation, names }: Spec): string {
  const { hasHexIds, hasHexSizes, unit } = notation;
  const spell = (role: Role, op: number | undefined): string => {
    if (role === 'op') return op === undefined ? role : OP_NAMES[op];
    if (role === 'id' || role === 'old') return hasHexIds ? `${role}:hex` : role;
    if (role !== 'size') return role;
    return hasHexSizes ? 'size:hex' : unit > 1 ? `size:${UNITS[Math.log2(unit) / 10 - 1]}` : role;
  };
  return [
    ...patterns.map(({ op, roles }) => roles.map((role) => spell(role, op)).join(' ')),
    ...[...names].map(([own, name]) => `${own}=${name ? OP_NAMES[name.op] : '_'}`),
  ].join('; ');
}

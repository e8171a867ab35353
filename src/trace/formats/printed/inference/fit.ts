// Which roles a column of another form could have, given the main form.

import { isPowerOfTwo } from '../../../../base/sizes.ts';
import { type Field, namesBlock } from '../line/tokens.ts';
import type { Role } from '../roles.ts';
import type { Column } from './column.ts';
import type { MainReading } from './main-form.ts';
import { canBeSize } from './sizes.ts';

/** The column that has a role in the main form. */
export function mainColumn({ form, roles }: MainReading, role: Role): Column | undefined {
  return form.column(roles.indexOf(role));
}

export function fits(column: Column, role: Role, main: MainReading, isLog: boolean): boolean {
  if (role === 'thread') return fitsThread(column, main);
  const mayBeOperand = role !== 'id' && role !== 'size' && isNewColumn(column, main);
  if (!mayBeOperand && isRuledOutByHint(column, role, main)) return false;
  const ids = mainColumn(main, 'id');
  const isId = role === 'id' || role === 'old';
  if (isId && column.kind === 'odd' && ids?.kind !== 'odd' && !column.distinct.has('-1'))
    return false;
  if (isId) return !isLog || column.isMostly((field) => isAddressLike(field, ids));
  if (column.hint === role) return true;
  if (role === 'alignment')
    return column.isMostly(({ text }) => isPowerOfTwo(Number(text))) && column.kind !== undefined;
  if (mayBeOperand) return column.kind === 'decimal';
  return (
    canBeSize(column, ids?.isBareHex === true || mainColumn(main, 'size')?.isPaddedHex === true) &&
    !(isLog && column.isAddresses)
  );
}

/** A column of unknown name that a malloc leaves empty may hold an old id, a count or an alignment. */
export function isNewColumn(column: Column, { form }: MainReading): boolean {
  return column.isSpare && form.columns.every(({ key, kind }) => key !== column.key || !kind);
}

function fitsThread({ hint, key, kind }: Column, main: MainReading): boolean {
  const threads = mainColumn(main, 'thread');
  if (key && key === threads?.key) return true;
  // The main form may have shown that `t` is the time.
  if (hint === 'thread')
    return !key || main.form.columns.every((other) => other === threads || other.key !== key);
  if (hint || !threads || key !== (threads.hint ? '' : threads.key)) return false;
  return kind === threads.kind || kind === 'word' || threads.kind === 'word';
}

function isRuledOutByHint(column: Column, role: Role, main: MainReading): boolean {
  const { hint, key } = column;
  if (hint === 'thread' || hint === 'noise' || (hint === 'result' && role === 'old')) return true;
  const isBlock = role === 'id' || role === 'old';
  if (!hint || hint === role || (isBlock && namesBlock(column))) return false;
  // An arrow can point at a size, `4 bytes` can be a count, and `n` can be a size.
  if (!key && (hint === 'result' || (hint === 'size' && role === 'count'))) return false;
  if (hint === 'count' && mainColumn(main, role)?.hint === hint) return false;
  // Brackets give C's roles, unless the main form has shown that they do not in this file.
  return (
    key !== '' || main.form.columns.every((other) => !goesAgainstHint(other, main.roles[other.at]))
  );
}

function isAddressLike({ text, kind }: Field, ids: Column | undefined): boolean {
  if (/^0+$|^-1$/.test(text) || (ids?.isBareHex && /^[\da-f]{6,}$/i.test(text))) return true;
  return kind === ids?.kind && (kind === 'hex' || text.length > 4);
}

export function goesAgainstHint({ hint }: Column, role: Role): boolean {
  if (!hint || hint === 'noise' || hint === 'label') return false;
  if (hint === 'id' || hint === 'old') return role !== 'id' && role !== 'old';
  return role !== (hint === 'result' ? 'id' : hint);
}

const LIKE: Partial<Record<Role, Role>> = {
  id: 'id',
  old: 'id',
  size: 'size',

  thread: 'thread',
};

/** Whether a column is of another kind than the one that has a like role in the main form. */
export function isUnlike(column: Column, role: Role, main: MainReading): boolean {
  const like = LIKE[role];
  const [ours, theirs] = [column, like && mainColumn(main, like)].map((one) =>
    one?.kind === 'amount' ? 'decimal' : one?.kind,
  );
  return ours !== undefined && theirs !== undefined && ours !== theirs && !column.distinct.has('0');
}

/** Whether an operand stands before the call's name, though none does in the main form. */
export function isOutOfPlace(column: Column, role: Role, { form, roles }: MainReading): boolean {
  const isOperand = (one: Role): boolean => one !== '_' && one !== 'thread';
  if (!column.isBeforeOp || !isOperand(role) || role === 'old' || namesBlock(column)) return false;
  return !roles.slice(0, form.example.opAt).some(isOperand);
}

/** Whether a column before the call's name has another role than in the same place of the main form. */
export function leavesPrefix(column: Column, role: Role, { form, roles }: MainReading): boolean {
  const isAlike =
    column.form.example.opAt === form.example.opAt && column.kind === form.column(column.at)?.kind;
  return isAlike && column.isBeforeOp && roles[column.at] === 'thread' && role !== 'thread';
}

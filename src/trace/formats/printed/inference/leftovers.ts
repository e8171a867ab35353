// Every line is held to the layout: a form may ignore little that the main form does not.

import { FREE, REALLOC } from '../../../batch.ts';
import { wordsIn } from '../line/statement.ts';
import type { Roles } from '../roles.ts';
import type { Column } from './column.ts';
import type { MainReading } from './main-form.ts';
import type { Form } from './sample.ts';

/** The first form of a call may have this many numbers more, such as an old size or a total. */
const MOST_EXTRA_NUMBERS = 2;

/** `isSecond` says that another form of the same call has been read already. */
export function mayIgnoreRest(
  form: Form,
  way: Roles,
  main: MainReading,
  isLog: boolean,
  isSecond: boolean,
): boolean {
  const [ours, theirs] = [leftovers(form, way), leftovers(main.form, main.roles)];
  const extra = (test: (column: Column) => boolean): number =>
    ours.filter(test).length - theirs.filter(test).length;
  const extraNumbers = extra((column) => !isWords(column));
  if (form.op > FREE) return extra(isWords) <= 0 && extraNumbers <= 0;
  if (form === main.freed?.form && form.rows.length >= 3) return true;
  // In a log, a program's unfinished line can stand before the call.
  if (isLog && extra(({ isBeforeOp }) => !isBeforeOp) <= 0) return true;

  const mayDiffer = !isSecond || (form.op === REALLOC && ours.every(({ kind }) => kind !== 'hex'));
  if (extraNumbers > (mayDiffer ? MOST_EXTRA_NUMBERS : 0)) return false;
  if (isLog) return true;
  if (isProse(form, main.form)) return false;
  if (extra(isWords) <= 0 || theirs.some(isWords)) return true;
  // In `free a b` the second word may be a block too, unless it is always the same.
  const isSentence = wordsIn(main.form.example) > 1 || form.rows.length > 1;
  return (
    !isSecond && isSentence && ours.filter(isWords).every(({ distinct }) => distinct.size === 1)
  );
}

/** The ignored columns that have nothing to say what they are. */
function leftovers({ columns }: Form, roles: Roles): Column[] {
  return columns.filter(({ at, key, hint }) => roles[at] === '_' && !key && hint !== 'noise');
}

function isWords({ kind }: Column): boolean {
  return kind === 'word';
}

/** `Testing realloc with 3 threads` has all that a realloc needs. */
function isProse({ example, rows }: Form, main: Form): boolean {
  const mayBeTitle = rows[0].line < main.rows[0].line;
  return rows.length === 1 && wordsIn(example) - wordsIn(main.example) >= (mayBeTitle ? 2 : 4);
}

// Which column of the allocations is the thread, and not a clock, a counter or a caller.

import { MOST_ONE_CALL_THREADS } from '../../evidence.ts';
import { hintOfName, LOG_LEVEL } from '../vocabulary.ts';
import { documentedRoles } from './documented.ts';
import type { IdChoice } from './ids.ts';
import { type Column, prefer, type Sample } from './sample.ts';
import { freeColumns, isTimeOfDay, rises, series, staysWithBlock, twinsBeside } from './twins.ts';

export interface ThreadChoice {
  /** Several if the evidence cannot tell them apart. Undefined stands for no thread. */
  best: (Column | undefined)[];
  /** Columns that might prove to be the thread, but have had one value so far. */
  unmoved: Column[];
}

export function chooseThread(sample: Sample, ids: IdChoice, size: Column): ThreadChoice {
  const { id } = ids;
  const twins = twinsBeside(size, ids);
  const twinOf = (column: Column): Column | undefined =>
    twins?.get(column) ?? likelyTwin(column, ids);
  const isShared = (column: Column): boolean => twinOf(column)?.sharesValuesWith(column) === true;
  const rest = id.form.columns.filter((column) => column !== id && column !== size);
  const isTicking = (column: Column): boolean => isClock(column, twinOf(column), ids, sample);

  // `t` is as often the time.
  const named = rest.filter(
    (column) => column.hint === 'thread' && !(/^t$/i.test(column.key) && isTicking(column)),
  );
  if (named.length > 0) {
    const best = prefer(
      prefer(named, ({ distinct }) => distinct.size > 1),
      ({ key }) => key.length > 1,
    );
    return { best, unmoved: [] };
  }

  const open = rest.filter((column) => !column.hint && !isTicking(column) && !isLogLevels(column));
  const isDocumented = (column: Column): boolean => {
    const roles = documentedRoles(id.form.example);
    return (
      roles?.[column.at] === 'thread' &&
      roles[id.at] === 'id' &&
      roles[size.at] === 'size' &&
      !column.key
    );
  };
  if (open.some(isDocumented)) return { best: open.filter(isDocumented), unmoved: [] };

  // Allocations and frees are made from different places in a program, but by the same threads.
  const isPlace = (column: Column): boolean =>
    !isShared(column) && column.distinct.size > 1 && (twinOf(column)?.distinct.size ?? 0) > 1;
  const isPossible = (column: Column): boolean => {
    const twin = twinOf(column);
    if (column.isBeforeOp && !column.key) return column.kind === 'decimal' || !isPlace(column);
    if (ids.freed ? !isShared(column) : column.distinct.size > column.fields.length / 2)
      return false;
    if (column.kind === 'word')
      return column.fields.some(({ text }) => /main|work|thr/i.test(text));
    const hasCrossFrees = twin !== undefined && !staysWithBlock(column, twin, ids);
    return (
      hasCrossFrees ||
      column.isNumberedAsThreads ||
      column.distinct.size === 1 ||
      column.isAddresses
    );
  };
  let best = prefer(open.filter(isPossible), isShared);
  best = prefer(best, ({ distinct }) => distinct.size > 1);
  best = prefer(best, ({ kind }) => kind !== 'word');
  best = prefer(best, ({ key }) => !/^pid$/i.test(key));
  if (best.length === 0) return { best: [undefined], unmoved: [] };
  if (best[0].distinct.size > 1)
    return { best: isPlace(best[0]) ? [...best, undefined] : best, unmoved: [] };
  // A process comes before its thread.
  return { best: best.slice(-1), unmoved: best.slice(0, -1).filter(({ kind }) => kind !== 'word') };
}

/** For frees that are laid out otherwise: the column with the same name, place or values. */
function likelyTwin(column: Column, ids: IdChoice): Column | undefined {
  const theirs = freeColumns(ids);
  const isNamesake = ({ key }: Column): boolean => key !== '' && key === column.key;
  const isInPlace = (other: Column): boolean =>
    other.isBeforeOp && column.isBeforeOp && other.at === column.at;
  return (
    theirs.find(isNamesake) ??
    theirs.find(isInPlace) ??
    theirs.find((other) => column.sharesValuesWith(other))
  );
}

function isLogLevels(column: Column): boolean {
  const isLevel = (text: string): boolean => LOG_LEVEL.test(text) || /^[VDIWE]$/.test(text);
  return column.distinct.size > 1 && column.fields.every(({ text }) => isLevel(text));
}

/** Whether a column is a clock or a line counter. */
function isClock(column: Column, twin: Column | undefined, ids: IdChoice, sample: Sample): boolean {
  if (column.fields.some(({ kind }) => kind === 'odd' || kind === 'clock') || isTimeOfDay(column))
    return true;
  const values = column.isBeforeOp ? leadingValues(column, sample) : series(column, twin);
  if (column.kind === 'word' || !rises(values)) return false;
  const distinct = new Set(values).size;
  const isPadded =
    column.kind === 'decimal' && column.fields.every(({ text }) => /^00\d/.test(text));
  if (distinct === values.length && isPadded) return true;
  if (distinct <= MOST_ONE_CALL_THREADS)
    return hintOfName(column.key) === 'thread' && values.at(-1)! - values[0] > 100;
  if (distinct >= 0.9 * values.length) return true;
  // Threads that run one after another rise too.
  const isConsecutive = values.at(-1)! - values[0] === distinct - 1;
  return !(twin && staysWithBlock(column, twin, ids)) && !(isConsecutive && distinct <= 16);
}

/** What stands in this column's place on every call that starts as its own do. */
function leadingValues({ form, at }: Column, { rows }: Sample): number[] {
  const { opAt, fields } = form.example;
  return rows
    .filter(({ statement }) => statement.opAt > at && Math.abs(statement.opAt - opAt) <= 1)
    .filter(({ statement }) => statement.fields[at].hint === fields[at].hint)
    .filter(({ statement }) => statement.opAt === opAt || at === 0)
    .map(({ values }) => Number(values[at]))
    .filter(Number.isFinite);
}

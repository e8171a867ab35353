// Clocks and line counters, which only ever rise.

import { FREE } from '../../../batch.ts';
import { MOST_ONE_CALL_THREADS } from '../../parts/evidence.ts';
import type { Statement } from '../line/statement.ts';
import { areThreadHandles, areThreadNumbers, type Column } from './column.ts';
import { documentedRoles } from './documented.ts';
import type { IdChoice } from './rehearsal.ts';
import type { Sample } from './sample.ts';
import { series, staysWithBlock } from './twins.ts';

/** More threads than this seldom run one after another. */
const MOST_THREADS_IN_TURN = 16;

/** Fewer lines than this may rise by chance. */
const LEAST_TICKS = 10;

/** Threads that print at once can leave a clock a little out of order. */
export function rises(values: readonly number[]): boolean {
  const falls = values.filter((value, at) => at > 0 && !(value >= values[at - 1])).length;
  const climbs = values.filter((value, at) => value > values[at - 1]).length;
  const isVaried = new Set(values).size > values.length / 2;
  return climbs > 0 && (falls === 0 || (falls <= climbs / 10 && isVaried));
}

/** Seconds since 1970, or thousandths, millionths or billionths of them. */
export function isTimeOfDay({ kind, numbers }: Column): boolean {
  const isDate = (value: number): boolean =>
    [1, 1e3, 1e6, 1e9].some((scale) => value >= 1.2e9 * scale && value < 2.1e9 * scale);
  return kind === 'decimal' && numbers.every(isDate);
}

/** Whether a column goes on rising through every call, as a clock or a line counter does. */
export function risesOnEveryCall(
  { form, at, key, isAddresses }: Column,
  { rows }: Sample,
): boolean {
  const { fields, opAt } = form.example;
  // Other calls have more fields or fewer, so its place may be counted from either end.
  const places: ((statement: Statement) => number)[] = key
    ? [(statement) => statement.fields.findIndex((field) => field.key === key)]
    : [
        () => at,
        (statement) => at + statement.opAt - opAt,
        (statement) => at + statement.fields.length - fields.length,
      ];
  const calls = rows.filter((row) => row.form.op <= FREE);
  const isRising = (placeIn: (typeof places)[number]): boolean => {
    const values = calls.map((row) => Number(row.values[placeIn(row.statement)]));
    const isCounter =
      values.length > MOST_ONE_CALL_THREADS &&
      values.every((value, line) => value === values[0] + line);
    return isCounter || (new Set(values).size >= LEAST_TICKS && rises(values));
  };
  return !isAddresses && places.some(isRising);
}

/** Whether a column, with its twin among the frees, is a clock or a counter and not a thread. */
export function isClock(
  column: Column,
  twin: Column | undefined,
  ids: IdChoice,
  sample: Sample,
): boolean {
  if (column.fields.some(({ kind }) => kind === 'odd' || kind === 'clock') || isTimeOfDay(column))
    return true;
  if (column.kind === 'word') return false;
  const values = valuesOf(column, twin, sample);
  // The twin may have been mistaken.
  if (!rises(values)) return risesOnEveryCall(column, sample);
  const distinct = new Set(values).size;
  const isStrict = distinct === values.length;
  if (isStrict && column.fields.every(({ text }) => /^00\d+$/.test(text))) return true;
  if (distinct <= MOST_ONE_CALL_THREADS) {
    const { example } = column.form;
    const isDocumented =
      !column.key && example.opAt === 1 && documentedRoles(example)?.[ids.id.at] === 'id';
    const areThreads = isDocumented || areThreadNumbers(values) || areThreadHandles(values);
    return isStrict && distinct > 2 && !areThreads;
  }
  if (distinct >= 0.9 * values.length) return true;
  return distinct > MOST_THREADS_IN_TURN && !keepsOwnBlocks(column, twin, ids);
}

/** A coarse clock gives 0, 0, 1, 1, 2, and so do threads that run one after another. */
export function mayBeCoarseClock(
  column: Column,
  twin: Column | undefined,
  sample: Sample,
): boolean {
  const values = valuesOf(column, twin, sample);
  return (
    column.kind === 'decimal' &&
    values.length >= LEAST_TICKS &&
    rises(values) &&
    !(values[0] >= 1000 && areThreadNumbers(values) && new Set(values).size < 3)
  );
}

export function keepsOwnBlocks(column: Column, twin: Column | undefined, ids: IdChoice): boolean {
  return twin !== undefined && staysWithBlock(column, twin, ids);
}

function valuesOf(column: Column, twin: Column | undefined, sample: Sample): number[] {
  return column.isBeforeOp ? leadingValues(column, sample) : series(column, twin);
}

/** What stands in this column's place on every call that starts as its own do. */
function leadingValues({ form, at }: Column, { rows }: Sample): number[] {
  const { opAt, fields } = form.example;
  return rows
    .filter(({ statement }) => statement.opAt === opAt || (at === 0 && statement.opAt > 0))
    .filter(({ statement }) => statement.fields[at].hint === fields[at].hint)
    .map(({ values }) => Number(values[at]))
    .filter(Number.isFinite);
}

// A thread or a clock stands on allocations and frees alike. A size seldom does.

import type { Column } from './column.ts';
import type { IdChoice } from './ids.ts';

/** The columns of the frees, other than their ids. */
export function freeColumns({ freed }: IdChoice): Column[] {
  return freed?.form.columns.filter((column) => column !== freed) ?? [];
}

/**
 * Pairs each column of the allocations with that of the frees in the same place, once `size` is
 * left out or found on the frees too. Undefined if the frees are laid out otherwise.
 */
export function twinsBeside(size: Column, ids: IdChoice): Map<Column, Column> | undefined {
  const { id, freed } = ids;
  if (!freed) return undefined;
  const theirs = freed.form.columns;
  const all = id.form.columns;
  const ours = theirs.length === all.length ? all : all.filter((column) => column !== size);
  const twins = new Map(ours.map((column, at) => [column, theirs[at]]));
  const isAligned =
    ours.length === theirs.length &&
    twins.get(id) === freed &&
    ours.every((column, at) => column.isBeforeOp === theirs[at].isBeforeOp);
  const freeSize = twins.get(size);
  const isPlaceholder = freeSize?.numbers.every((value) => value === 0) && !size.distinct.has('0');
  if (!isAligned || (freeSize && !isPlaceholder && !staysWithBlock(size, freeSize, ids)))
    return undefined;
  twins.delete(size);
  twins.delete(id);
  return twins;
}

/** Whether a block's free repeats what its allocation had, as it would a size. */
export function staysWithBlock(ours: Column, theirs: Column, { links }: IdChoice): boolean {
  return (
    links.length > 0 &&
    links.every(([birth, end]) => birth.values[ours.at] === end.values[theirs.at])
  );
}

/** The values of both columns, in the order of the file. */
export function series(ours: Column, theirs: Column | undefined): number[] {
  return [ours, theirs]
    .flatMap(
      (column) =>
        column?.form.rows.map(({ line, values }) => [line, Number(values[column.at])]) ?? [],
    )
    .toSorted((a, b) => a[0] - b[0])
    .map(([, value]) => value);
}

/** Threads that print at once can leave a clock a little out of order. */
export function rises(values: readonly number[]): boolean {
  const falls = values.filter((value, at) => at > 0 && !(value >= values[at - 1])).length;
  const climbs = values.filter((value, at) => value > values[at - 1]).length;
  return (
    climbs > 0 && falls <= climbs / 10 && (falls === 0 || new Set(values).size > values.length / 2)
  );
}

/** Seconds since 1970, or thousandths, millionths or billionths of them. */
export function isTimeOfDay({ kind, numbers }: Column): boolean {
  const isDate = (value: number): boolean =>
    [1, 1e3, 1e6, 1e9].some((scale) => value >= 1.2e9 * scale && value < 2.1e9 * scale);
  return kind === 'decimal' && numbers.every(isDate);
}

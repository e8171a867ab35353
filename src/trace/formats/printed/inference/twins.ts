// A thread or a clock stands on allocations and frees alike. A size seldom does.

import type { Column } from './column.ts';
import type { IdChoice } from './rehearsal.ts';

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

/** For frees that are laid out otherwise: the column with the same name, place or values. */
export function likelyTwin(column: Column, ids: IdChoice): Column | undefined {
  const theirs = freeColumns(ids);
  const fromEnd = ({ form, at }: Column): number => form.example.fields.length - at;
  return (
    theirs.find(({ key }) => key !== '' && key === column.key) ??
    theirs.find(({ isBeforeOp, at }) => isBeforeOp && column.isBeforeOp && at === column.at) ??
    theirs.find((other) => fromEnd(other) === fromEnd(column) && column.sharesValuesWith(other)) ??
    theirs.find((other) => column.sharesValuesWith(other))
  );
}

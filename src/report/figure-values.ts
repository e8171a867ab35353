// Finds the figures of engine/figures.ts in a result.

import { type Figure, isOfSnapshot, pathOf } from '../engine/figures.ts';
import type { Snapshot } from '../engine/snapshot.ts';
import type { Result } from '../run/results.ts';

/** A figure where it is usually taken, or else at the given snapshot. NaN if it is unknown. */
export function valueOf(figure: Figure, result: Result, snapshot?: Snapshot): number {
  if (snapshot && isOfSnapshot(figure)) return snapshot[figure.key as keyof Snapshot];
  return valuesAt(result, pathOf(figure)).at(0) ?? NaN;
}

/** The numbers at a path, in a result or in whatever was saved as one. Marks may share a label. */
export function valuesAt(result: unknown, path: string): number[] {
  const mark = /^marks\.(.*)\.(\w+)$/s.exec(path);
  const marks = member(result, 'marks');
  const values =
    mark && Array.isArray(marks)
      ? marks.filter((one) => member(one, 'label') === mark[1]).map((one) => member(one, mark[2]))
      : [path.split('.').reduce(member, result)];
  // JSON has no NaN, and saves it as null.
  return values
    .map((value) => (value === null ? NaN : value))
    .filter((value) => typeof value === 'number');
}

export function member(value: unknown, key: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined;
}

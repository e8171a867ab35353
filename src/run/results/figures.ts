// Finds the figures of engine/accounts/figures.ts in a result.

import { InputError } from '../../base/errors.ts';
import { suggestion } from '../../base/suggest.ts';
import { printable, quoted } from '../../base/text.ts';
import { type Figure, FIGURES, isOfSnapshot, pathOf } from '../../engine/accounts/figures.ts';
import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import type { Outline } from './results.ts';

/** A figure where it is usually taken, or else at the given snapshot. NaN if it is unknown. */
export function valueOf(figure: Figure, result: Outline, snapshot?: Snapshot): number {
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

/** The same, for a figure that the user has asked for. There is at least one, and none is unknown. */
export function requiredValuesAt(result: Outline, path: string): number[] {
  const values = valuesAt(result, path);
  if (values.some(Number.isNaN) || (values.length === 0 && !path.startsWith('marks.'))) {
    const advice = result.library
      ? 'Of a real library, heapsim knows the resident, live and padding bytes, and pageFaults.'
      : 'Only a real library has pageFaults. Only an allocator in C has allocatorSeconds, and it has no steps or modelled times.';
    throw new InputError(
      `${printable(path)} is unknown under ${printable(result.policy)}\n${advice}`,
    );
  }
  if (values.length > 0) return values;
  throw new InputError(
    `${printable(result.trace)} has no mark for ${quoted(path)}\nCheck the label.`,
  );
}

export function member(value: unknown, key: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined;
}

/** The figure that a name means, and its place: `failed`, `end.liveBytes`, `marks.steady.freeBytes`. */
export function resolveFigure(name: string): { figure: Figure; path: string } {
  const key = name.slice(name.lastIndexOf('.') + 1);
  const figure = FIGURES.find((known) => known.key === key);
  if (figure && `.${pathOf(figure)}`.endsWith(`.${name}`)) return { figure, path: pathOf(figure) };
  if (figure && isOfSnapshot(figure) && /^(?:peak|largestHeap|end|marks\..*)\.\w+$/s.test(name))
    return { figure, path: name };
  const keys = FIGURES.map((known) => known.key);
  const advice = figure
    ? `Write ${key} alone, or after peak., largestHeap., end. or marks.LABEL.`
    : /rss/i.test(key)
      ? 'For RSS, use peakResidentBytes or end.residentBytes.'
      : suggestion(key, keys);
  throw new InputError(`there is no figure ${quoted(name)}\n${advice}`);
}

import { InputError } from '../base/errors.ts';
import { suggestion } from '../base/suggest.ts';
import { quoted } from '../base/text.ts';
import { type Figure, FIGURES, isOfSnapshot, pathOf } from '../engine/figures.ts';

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

import { InputError } from '../../base/errors.ts';
import { parseSize } from '../../base/sizes.ts';
import { listed, quoted } from '../../base/text.ts';
import type { Unit } from '../../engine/accounts/figures.ts';
import { FAILURE_CAUSES } from '../../watchers/failure/failure.ts';
import { requiredValuesAt, resolveFigure, valuesAt } from '../results/figures.ts';
import type { Result } from '../results/results.ts';

const COMPARISONS: Record<string, (value: number, bound: number) => boolean> = {
  '<': (value, bound) => value < bound,
  '<=': (value, bound) => value <= bound,
  '>': (value, bound) => value > bound,
  '>=': (value, bound) => value >= bound,
  '=': (value, bound) => value === bound,
  '==': (value, bound) => value === bound,
  '!=': (value, bound) => value !== bound,
};
const FAILURE_FIGURES = ['line', 'size', 'freeBytes', 'largestFreeBytes'];
const NANOSECONDS: Partial<Record<string, number>> = { ns: 1, us: 1e3, µs: 1e3, ms: 1e6, s: 1e9 };

/** A condition such as `utilization<0.7`, under which a run fails. */
export class Threshold {
  readonly path: string;
  /** The values in a result that meet the condition. Marks may share a label, so there can be several. */
  readonly failures: (result: Result) => (number | string)[];

  constructor(readonly text: string) {
    const parts = /^\s*(.+?)\s*([<>=!]=|[<>=])\s*([^<>=]+?)\s*$/s.exec(text);
    if (!parts) {
      throw new InputError(
        `cannot read the condition ${quoted(text)}\nWrite a figure, a comparison and a value, in quotes: 'utilization<0.7'.`,
      );
    }
    const [, name, comparison, boundText] = parts;
    if (name === 'firstFailure.cause') {
      this.path = name;
      const holds = causeTest(comparison, boundText);
      this.failures = ({ firstFailure }) =>
        firstFailure ? [firstFailure.cause].filter(holds) : [];
      return;
    }
    const { unit, path, valuesIn } = measureOf(name);
    this.path = path;
    const bound = boundFor(path, unit, boundText);
    this.failures = (result) =>
      valuesIn(result).filter((value) => COMPARISONS[comparison](value, bound));
  }
}

/** A result with no first failure has none of its figures, and so meets no condition on one. */
function measureOf(name: string): {
  unit: Unit;
  path: string;
  valuesIn: (result: Result) => number[];
} {
  if (!/^firstFailure\b/.test(name)) {
    const { figure, path } = resolveFigure(name);
    return { unit: figure.unit, path, valuesIn: (result) => requiredValuesAt(result, path) };
  }
  const key = name.slice('firstFailure.'.length);
  if (!FAILURE_FIGURES.includes(key)) {
    throw new InputError(
      `there is no figure ${quoted(name)}\nFollow "firstFailure." with ${listed([...FAILURE_FIGURES, 'cause'], 'or')}, as in 'firstFailure.line>0'.`,
    );
  }
  const unit = key === 'line' ? 'count' : 'bytes';
  return { unit, path: name, valuesIn: (result) => valuesAt(result, name) };
}

function causeTest(comparison: string, wanted: string): (cause: string) => boolean {
  if (/^[=!]/.test(comparison) && FAILURE_CAUSES.some((cause) => cause === wanted))
    return (cause) => (cause === wanted) !== (comparison === '!=');
  throw new InputError(
    `firstFailure.cause cannot be compared with ${quoted(comparison + wanted)}\nGive = or !=, and then ${listed(FAILURE_CAUSES, 'or')}.`,
  );
}

function boundFor(path: string, unit: Unit, text: string): number {
  const [, digits, suffix] = /^(\d*\.?\d+(?:e[+-]?\d+)?)\s*(.*)$/is.exec(text) ?? ['', 'NaN', ''];
  const number = Number(digits);
  let bound: number | undefined = suffix === '' ? number : undefined;
  let advice = 'Give a number.';
  if (unit === 'share') {
    if (suffix === '%') bound = number / 100;
    // A share above 1 was meant as a percentage, and would make a check that cannot fail.
    if (bound !== undefined && bound > 1) bound = undefined;
    advice = 'Give a share from 0 to 1, or a percentage such as 70%.';
  } else if (unit === 'bytes') {
    bound ??= parseSize(text);
    advice = 'Give a size, such as 4096 or 64MiB.';
  } else if (unit === 'seconds' || unit === 'nanoseconds') {
    bound ??= (number * (NANOSECONDS[suffix] ?? NaN)) / (unit === 'nanoseconds' ? 1 : 1e9);
    advice = 'Give a time, such as 0.5 or 20ms.';
  }
  if (bound !== undefined && Number.isFinite(bound)) return bound;
  throw new InputError(`${path} cannot be compared with ${quoted(text)}\n${advice}`);
}

import { InputError } from '../../base/errors.ts';
import { parseSize } from '../../base/sizes.ts';
import { printable, quoted } from '../../base/text.ts';
import type { Result } from '../../run/results.ts';
import { figurePath, figuresAt, figureText } from './figures.ts';

const COMPARISONS: Record<string, (value: number, bound: number) => boolean> = {
  '<': (value, bound) => value < bound,
  '<=': (value, bound) => value <= bound,
  '>': (value, bound) => value > bound,
  '>=': (value, bound) => value >= bound,
  '=': (value, bound) => value === bound,
  '==': (value, bound) => value === bound,
  '!=': (value, bound) => value !== bound,
};
const NANOSECONDS: Partial<Record<string, number>> = { ns: 1, us: 1e3, µs: 1e3, ms: 1e6, s: 1e9 };

/** A condition such as `utilization<0.7`, under which a run fails. */
export class Threshold {
  private readonly text: string;
  private readonly path: string;
  private readonly holds: (value: number) => boolean;

  constructor(text: string) {
    const parts = /^\s*(.+?)\s*([<>=!]=|[<>=])\s*([^<>=]+?)\s*$/s.exec(text);
    if (!parts) {
      throw new InputError(
        `cannot read the condition ${quoted(text)}\nWrite a figure, a comparison and a value, in quotes: 'utilization<0.7'.`,
      );
    }
    const [, name, comparison, boundText] = parts;
    this.text = text;
    this.path = figurePath(name);
    const bound = boundFor(this.path, boundText);
    this.holds = (value) => COMPARISONS[comparison](value, bound);
  }

  /** A sentence for each figure of the result that meets the condition. */
  failures(result: Result): string[] {
    const values = figuresAt(result, this.path);
    if (values.length === 0) {
      throw new InputError(
        `${printable(result.trace)} has no mark for ${quoted(this.path)}\nCheck the label.`,
      );
    }
    return values
      .filter(this.holds)
      .map((value) => `${this.path} is ${figureText(value)}, which meets --fail-if '${this.text}'`);
  }
}

function boundFor(path: string, text: string): number {
  const [, digits, unit] = /^(\d*\.?\d+(?:e[+-]?\d+)?)\s*(.*)$/is.exec(text) ?? ['', 'NaN', ''];
  const number = Number(digits);
  let bound: number | undefined = unit === '' ? number : undefined;
  let advice = 'Give a number.';
  if (/(utilization|fragmentation)$/.test(path)) {
    if (unit === '%') bound = number / 100;
    // A share above 1 was meant as a percentage, and would make a check that cannot fail.
    if (bound !== undefined && bound > 1) bound = undefined;
    advice = 'Give a share from 0 to 1, or a percentage such as 70%.';
  } else if (path.endsWith('Bytes')) {
    bound ??= parseSize(text);
    advice = 'Give a size, such as 4096 or 64MiB.';
  } else if (/seconds$/i.test(path)) {
    bound ??= (number * (NANOSECONDS[unit] ?? NaN)) / (path.endsWith('Nanoseconds') ? 1 : 1e9);
    advice = 'Give a time, such as 0.5 or 20ms.';
  }
  if (bound !== undefined && Number.isFinite(bound)) return bound;
  throw new InputError(`${path} cannot be compared with ${quoted(text)}\n${advice}`);
}

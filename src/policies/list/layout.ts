import { InputError } from '../../base/errors.ts';
import { alignUp } from '../../base/sizes.ts';
import type { NumberParameter, ParameterValues, SwitchParameter } from '../parameters.ts';

/** The sizes that a list allocator works with, once its parameters are rounded to its alignment. */
export interface Layout {
  header: number;
  alignment: number;
  leastSpan: number;
  leastLeftover: number;
}

/** A span that holds a block of `span` wherever its aligned address falls. */
export function roomFor(span: number, alignment: number, layout: Layout): number {
  if (alignment <= layout.alignment) return span;
  return alignUp(span + alignment + layout.leastLeftover - 1, layout.alignment);
}

export type LayoutParameters = {
  header: NumberParameter;
  align: NumberParameter;
  leftover: NumberParameter;
  coalesce: SwitchParameter;
  trim: SwitchParameter;
};

/** The parameters that every list policy has, with its own defaults. */
export function layoutParameters(header: number, leftover: number, align = 1): LayoutParameters {
  return {
    header: { default: header, max: 1024, summary: 'bytes before each payload' },
    align: {
      default: align,
      min: 1,
      max: 4096,
      powerOfTwo: true,
      summary: 'headers and spans round up to this',
    },
    leftover: {
      default: leftover,
      min: 1,
      max: 2 ** 30,
      follows: 'header',
      summary: 'least span worth splitting off; moves with header',
    },
    coalesce: { default: true, summary: 'merge a freed block with free neighbours' },
    trim: { default: false, summary: 'give empty memory back to the system' },
  };
}

export function layoutOf(
  values: ParameterValues<LayoutParameters>,
  pageSize: number,
  leastSpan = 0,
): Layout {
  const { align: alignment, leftover } = values;
  if (alignment > pageSize) {
    throw new InputError(`align=${alignment} is more than a page\nLower it, or raise --page-size.`);
  }
  if (leftover < values.header) {
    throw new InputError(
      `leftover=${leftover} has no room for a header\nMake it at least ${values.header}.`,
    );
  }
  const header = alignUp(values.header, alignment);
  return {
    header,
    alignment,
    leastSpan: Math.max(leastSpan, header + 1),
    leastLeftover: leftover + header - values.header,
  };
}

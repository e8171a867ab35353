// How much a report says.

import type { Result } from '../run/results/results.ts';
import { shortened } from './terminal/text.ts';
import type { Units } from './units.ts';

export interface Detail {
  units: Units;
  /** Whether to show even the rows and sections that have nothing to say. */
  full: boolean;
}

const LEAST_TELLING_CALLS = 100;
const LONGEST_LABEL = 12;

/** Whether a trace is too short for medians, percentiles or means to tell anything. */
export function isToy({ end }: Result): boolean {
  return end.ops < LEAST_TELLING_CALLS;
}

/** At most `most` items, evenly spread from the first to the last. */
export function spreadOver<T>(items: readonly T[], most: number): readonly T[] {
  if (items.length <= most) return items;
  const stride = (items.length - 1) / (most - 1);
  return Array.from({ length: most }, (_, at) => items[Math.round(at * stride)]);
}

/** A mark's label as it fits in the heading of a column. */
export function labelInHeading(label: string): string {
  return shortened(label.replaceAll('\n', ' '), LONGEST_LABEL);
}

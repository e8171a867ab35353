import { settingText } from '../../policies/parameters.ts';
import type { Changes } from '../../policies/real-allocator.ts';
import type { Outline } from '../results/results.ts';

/** One setting, replayed on every trace. */
export interface Trial {
  /** The parameters that differ from the present setting. */
  changes: Changes;
  /** One for each trace. */
  results: Outline[];
}

/** As in a spec, and the same whatever the order in which the changes were made. */
export function changeTexts(changes: Changes): string[] {
  return Object.keys(changes)
    .toSorted()
    .map((name) => `${name}=${settingText(changes[name])}`);
}

export function keyOf(changes: Changes): string {
  return changeTexts(changes).join(':');
}

export function sizeOf({ changes }: Trial): number {
  return Object.keys(changes).length;
}

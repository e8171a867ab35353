import { type ParameterValue, settingText } from '../../policies/parameters.ts';
import type { Outline } from '../results.ts';

/** The parameters that differ from the present setting. Also a move: a change to another setting. */
export type Changes = Readonly<Record<string, ParameterValue>>;

/** One setting, replayed on every trace. */
export interface Trial {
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

export function without(changes: Changes, names: readonly string[]): Changes {
  return Object.fromEntries(Object.entries(changes).filter(([name]) => !names.includes(name)));
}

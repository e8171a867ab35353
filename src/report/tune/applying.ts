// The lines to paste, each under a comment that names its setting and any catch.

import { commandText, listed } from '../../base/text.ts';
import { malloptName } from '../../policies/glibc/tunables.ts';
import { isGlibcSpec } from '../../run/load-policy.ts';
import type { Outline } from '../../run/results.ts';
import { MUCH_SLOWER } from '../../run/tune/choose.ts';
import { environmentOf, isSetByMallopt, tunablesOf } from '../../run/tune/environment.ts';
import { TIME } from '../../run/tune/goal.ts';
import type { Trial } from '../../run/tune/trial.ts';
import type { Section } from '../document.ts';

export function applyingSections(
  rows: readonly { role: string; trial: Trial }[],
  present: Trial,
): Section[] {
  const [first] = present.results;
  // Tunables that the user gave are part of the present setting, but the program lacks them.
  const hasLine = isGlibcSpec(first.policy) && Object.keys(tunablesOf(first)).length > 0;
  const commands = rows
    .filter(({ trial }) => trial !== present || hasLine)
    .flatMap(({ role, trial }) => {
      const slowdown = TIME.value(trial) / TIME.value(present);
      const caution =
        slowdown >= MUCH_SLOWER ? ` (${slowdown.toFixed(1)} times the present modelled time)` : '';
      return [`# ${role}${caution}`, ...linesFor(trial.results)];
    });
  return commands.length > 0 ? [{ title: 'To apply a setting', commands }] : [];
}

/** Traces that were recorded under different settings each have their own. */
function linesFor(results: readonly Outline[]): string[] {
  const each = results.map(linesOf);
  if (new Set(each.map(String)).size === 1) return each[0];
  return each.flatMap((lines, at) => [`# for ${results[at].trace}`, ...lines]);
}

function linesOf(result: Outline): string[] {
  if (!isGlibcSpec(result.policy)) return [commandText(['--policy', result.policy])];
  const calls = Object.entries(tunablesOf(result))
    .filter(([name]) => isSetByMallopt(name, result))
    .map(([name, value]) => `mallopt(${malloptName(name)}, ${value})`);
  return [
    ...(calls.length > 0
      ? [`# the program's own call wins, so change it to ${listed(calls)}`]
      : []),
    `GLIBC_TUNABLES=${commandText([environmentOf(result).GLIBC_TUNABLES])}`,
  ];
}

// The lines to paste, each under a comment that names its setting and any catch.

import { commandText, listed } from '../../base/text.ts';
import { realSettingOf } from '../../run/results/real-setting.ts';
import type { Outline } from '../../run/results/results.ts';
import { MUCH_SLOWER } from '../../run/tune/choose.ts';
import { TIME } from '../../run/tune/goal.ts';
import type { Trial } from '../../run/tune/trial.ts';
import type { Section } from '../document.ts';

export function applyingSections(
  rows: readonly { role: string; trial: Trial }[],
  present: Trial,
): Section[] {
  const [first] = present.results;
  // Tunables that the user gave are part of the present setting, but the program lacks them.
  const hasLine = Object.keys(realSettingOf(first)?.tunables ?? {}).length > 0;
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
  const real = realSettingOf(result);
  if (!real) return [commandText(['--policy', result.policy])];
  const calls = Object.entries(real.tunables).flatMap(([name, value]) =>
    real.setByProgram[name] ? `mallopt(${real.setByProgram[name]}, ${value})` : [],
  );
  return [
    ...(calls.length > 0
      ? [`# the program's own call wins, so change it to ${listed(calls)}`]
      : []),
    ...Object.entries(real.environment).map(([name, value]) => `${name}=${commandText([value])}`),
  ];
}

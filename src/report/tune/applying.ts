// The lines to paste, each under a comment that names its setting and any catch.

import { commandText, listed } from '../../base/text.ts';
import { realSettingOf } from '../../run/results/real-setting.ts';
import type { Outline } from '../../run/results/results.ts';
import { MUCH_SLOWER } from '../../run/tune/choose.ts';
import { effortOf, TIME } from '../../run/tune/goal.ts';
import type { Trial } from '../../run/tune/trial.ts';
import type { Section } from '../document.ts';

export function applyingSections(
  rows: readonly { role: string; trial: Trial }[],
  present: Trial,
): Section[] {
  const [first] = present.results;
  // What the user gave, or another library, is part of the present setting, but the program lacks it.
  const { tunables = {}, environment = {} } = realSettingOf(first) ?? {};
  const hasLine = Object.keys(tunables).length > 0 || 'LD_PRELOAD' in environment;
  const commands = rows
    .filter(({ trial }) => trial !== present || hasLine)
    .flatMap(({ role, trial }) => {
      const cost = costText(trial, present);
      return [`# ${role}${cost ? ` (${cost})` : ''}`, ...linesFor(trial.results)];
    });
  const { library } = first;
  const intro =
    library && !('LD_PRELOAD' in environment)
      ? [`If LD_PRELOAD gave the program ${library.name}, keep that too.`]
      : [];
  return commands.length > 0 ? [{ title: 'To apply a setting', intro, commands }] : [];
}

/** Undefined unless a setting is much slower. */
export function costText(
  trial: Pick<Trial, 'results'>,
  present: Pick<Trial, 'results'>,
): string | undefined {
  const effort = effortOf(present);
  const ratio = effort.value(trial) / effort.value(present);
  const name = effort === TIME ? 'modelled time' : 'page faults';
  return ratio >= MUCH_SLOWER ? `${ratio.toFixed(1)} times the present ${name}` : undefined;
}

/** Traces that were recorded under different settings each have their own. */
function linesFor(results: readonly Outline[]): string[] {
  const each = results.map(linesOf);
  if (new Set(each.map(String)).size === 1) return each[0];
  return each.flatMap((lines, at) => [`# for ${results[at].trace}`, ...lines]);
}

export function linesOf(result: Outline): string[] {
  const real = realSettingOf(result);
  if (!real) return [commandText(['--policy', result.policy])];
  const calls = Object.entries(real.tunables).flatMap(([name, value]) =>
    real.setByProgram[name] ? `mallopt(${real.setByProgram[name]}, ${value})` : [],
  );
  return [
    ...(calls.length > 0
      ? [`# the program's own call wins, so change it to ${listed(calls)}`]
      : []),
    variablesText(real.environment),
  ].filter(Boolean);
}

/** As they go before a command. */
export function variablesText(environment: Record<string, string>): string {
  return Object.entries(environment)
    .map(([name, value]) => `${name}=${commandText([value])}`)
    .join(' ');
}

import { isTunable, malloptName, tunablesIn, tunablesText } from '../../policies/glibc/tunables.ts';
import { givenIn, isGlibcSpec } from '../load-policy.ts';
import type { Outline } from '../results.ts';

/** The tunables that a result's spec sets. */
export function tunablesOf({ policy, parameters }: Outline): Record<string, number> {
  const names = givenIn(policy).filter(isTunable);
  return Object.fromEntries(names.map((name) => [name, Number(parameters[name])]));
}

/** A call of mallopt wins over the environment, so no variable can change such a tunable. */
export function isSetByMallopt(name: string, { recorded }: Outline): boolean {
  return recorded?.mallopt[malloptName(name)] !== undefined;
}

/** The variables that give a real program a result's setting, with what it was recorded under. */
export function environmentOf(result: Outline): Record<string, string> {
  if (!isGlibcSpec(result.policy)) return {};
  const recorded = result.recorded?.environment ?? {};
  const tunables = { ...tunablesIn(recorded), ...tunablesOf(result) };
  if (Object.keys(tunables).length === 0) return {};
  return { GLIBC_TUNABLES: tunablesText(tunables, recorded.GLIBC_TUNABLES) };
}

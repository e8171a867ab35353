// The setting of the real allocator that a result models, or that it ran on.

import type { ModelledRun, RealSetting } from '../../policies/real-allocator.ts';
import { builtInOf, givenIn, settingsIn } from '../load/spec.ts';
import type { Outline } from './results.ts';

export function modelledRunOf({ policy, parameters, timing, recorded }: Outline): ModelledRun {
  return { settings: settingsIn(policy), parameters, threads: timing.threads.length, recorded };
}

/** Undefined unless the result's policy is a real allocator, or models one. */
export function realSettingOf(result: Outline): RealSetting | undefined {
  const { policy, library } = result;
  if (!library) return builtInOf(policy)?.real?.settingOf(modelledRunOf(result));
  const given = givenIn(policy.toLowerCase());
  return {
    name: library.name,
    version: library.version ?? '',
    tunables: Object.fromEntries(
      Object.entries(library.options).filter(([name]) => given.includes(name)),
    ),
    environment: library.environment,
    setByProgram: {},
    warnings: [],
  };
}

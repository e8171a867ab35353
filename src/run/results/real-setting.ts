// The setting of the real allocator that a result models.

import type { ModelledRun, RealSetting } from '../../policies/real-allocator.ts';
import { builtInOf, settingsIn } from '../load/spec.ts';
import type { Outline } from './results.ts';

export function modelledRunOf({ policy, parameters, timing, recorded }: Outline): ModelledRun {
  return { settings: settingsIn(policy), parameters, threads: timing.threads.length, recorded };
}

/** Undefined unless the result's policy models a real allocator. */
export function realSettingOf(result: Outline): RealSetting | undefined {
  return builtInOf(result.policy)?.real?.settingOf(modelledRunOf(result));
}

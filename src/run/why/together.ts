// Cures that help only together, as when the blocks of two sites take turns to pin one heap.

import { sumOf } from '../../base/statistics.ts';
import type { Experimenter } from './experimenter.ts';
import { type Cure, type Experiment, savingOf } from './finding.ts';

/** Together they must save this many times what they do apart. */
const LEAST_GAIN = 2;
/** A cure is not needed if the rest save this share without it. */
const NEARLY_ALL = 0.9;

/** Replays the experiments' cures at once, and then takes out each that is not needed. */
export async function helpingTogether(
  apart: readonly Experiment[],
  experimenter: Experimenter,
): Promise<Experiment | undefined> {
  const curesOf = (parts: readonly Experiment[]): Cure[] => parts.flatMap(({ cures }) => cures);
  const isWorthIt = (joint: Experiment, parts: readonly Experiment[]): boolean =>
    experimenter.helps(joint) &&
    savingOf(joint) > LEAST_GAIN * sumOf(parts, ({ saves }) => Math.max(saves[joint.moment], 0));

  if (apart.length < 2) return undefined;
  const all = await experimenter.run(...curesOf(apart));
  if (!all || !isWorthIt(all, apart)) return undefined;
  let [best, needed] = [all, apart];
  for (const part of apart.toReversed()) {
    if (needed.length === 2) break;
    const rest = needed.filter((other) => other !== part);
    const joint = await experimenter.run(...curesOf(rest));
    if (joint && joint.saves[all.moment] >= NEARLY_ALL * savingOf(all) && isWorthIt(joint, rest))
      [best, needed] = [joint, rest];
  }
  return best;
}

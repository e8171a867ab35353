// What a result says of the library that it ran on.

import { without } from '../../base/records.ts';
import type { LibraryRun } from '../../engine/real-library.ts';
import type { RealAllocator } from '../measure/allocators.ts';
import { allocatorInFile } from '../measure/known-allocators.ts';
import type { ReadyAllocator } from '../measure/loading.ts';
import type { ReplayPlan } from '../measure/plan.ts';
import type { ReplayerRun } from '../measure/run.ts';
import { recordedOptions } from '../measure/settings.ts';

export function describeRun(
  { known, settings }: RealAllocator,
  ready: ReadyAllocator,
  { recorded, hasTimes }: ReplayPlan,
  { isRepeatable, pageSize, pageFaults }: ReplayerRun,
): LibraryRun {
  const { name, options: scheme } = known!;
  const { file = null, taken, loaded, options, ignored } = ready;
  const kept = without(recordedOptions(known, recorded), Object.keys(ignored));
  const hasBackgroundThread = loaded.decayMilliseconds !== undefined;
  const needsPreload = file !== null && allocatorInFile(recorded.facts.allocator) !== name;
  return {
    facts: {
      name,
      version: taken?.version ?? null,
      file,
      memory: 'measured',
      cores: Number(recorded.facts.affinity),
      hasTimes,
      hasBackgroundThread,
      isRepeatable: isRepeatable && !hasBackgroundThread,
      options,
      ignored,
      environment: {
        ...(needsPreload && { LD_PRELOAD: file }),
        ...scheme?.variablesOf({ ...kept, ...settings.options }),
      },
    },
    parameters: parametersOf(known, ready),
    pageSize,
    pageFaults,
  };
}

export function parametersOf(
  known: RealAllocator['known'],
  { taken, options }: ReadyAllocator,
): LibraryRun['parameters'] {
  const tuned = known?.options?.moves.flatMap((move) => Object.keys(move)) ?? [];
  const isShown = (name: string): boolean => tuned.includes(name) || Object.hasOwn(options, name);
  const shown = Object.entries(taken?.values ?? {}).filter(([name]) => isShown(name));
  return Object.fromEntries(
    shown.map(([name, text]) => [name, /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text]),
  );
}

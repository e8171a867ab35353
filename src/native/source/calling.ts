// How the host and the replayer are to call an allocator.

import type { MemalignRules, Setup } from './conventions.ts';
import type { Functions } from './entry-points.ts';
import type { NativeSpec } from './spec.ts';

const DEFAULT_SEGMENT_BYTES = 2 ** 30;

export interface Calling {
  functions: Functions;
  setups: Setup[];
  memalign?: MemalignRules;
}

/** The linker's names of all that heapsim calls, the set-up first. */
export function calledSymbols({ setups, functions }: Calling): string[] {
  return [...setups.map(({ symbol }) => symbol), ...Object.values(functions)].filter(Boolean);
}

/** The size that a set-up function is given. */
export function segmentBytesOf(spec: NativeSpec, setups: readonly Setup[]): number {
  return (
    spec.fixedHeap ??
    spec.segment ??
    setups.find(({ bytes }) => bytes)?.bytes ??
    DEFAULT_SEGMENT_BYTES
  );
}

/** As c/common/loading.c reads them. */
export function callingSettings(
  { functions, setups, memalign }: Calling,
  segmentBytes: number,
): Record<string, string | number | string[] | undefined> {
  return {
    ...functions,
    setup: setups.map(({ symbol, takes, returns }) => `${symbol}:${takes}:${returns}`),
    segment: segmentBytes,
    least_alignment: memalign?.leastAlignment,
    size_first: Number(memalign?.takesSizeFirst ?? false),
  };
}

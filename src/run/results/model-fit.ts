// How well a result's modelled RSS fits the RSS that was sampled as the program was recorded.

import { basename } from 'node:path';
import type { Mark, Snapshot } from '../../engine/accounts/snapshot.ts';
import { DEFAULT_PAGE_SIZE } from '../../heap/heap.ts';
import { allocatorInFile } from '../../native/measure/known-allocators.ts';
import { builtInOf } from '../load/spec.ts';
import { isFixed, type Outline } from './results.ts';

/** The measured and the modelled RSS disagree if they differ by both of these. */
const DISAGREEMENT = { share: 0.1, bytes: 2 ** 20 };

/** A moment at which the real process's RSS was sampled. */
export interface RssSample {
  at: 'peak' | 'end' | Mark;
  live: number;
  modelled: number;
  measured: number;
}

export interface ModelFit {
  samples: RssSample[];
  /** Whether the result's policy and options are those that the program really ran under. */
  modelsTheRun: boolean;
  /** The sample with the most memory that was allocated but not resident, if that is much. */
  unwritten?: RssSample;
  /** The sample with the most resident memory that the model lacks, if that is much. */
  unexplained?: RssSample;
  /** Which of those two, if either, is most of the memory at the peak. */
  mostly?: 'unwritten' | 'unexplained';
  /** Whether the trace is of a forked child, whose inherited memory is in its parent's trace. */
  isFork: boolean;
  /** The recorded settings that this policy should have followed and cannot. */
  unmodelled: string[];
}

export function modelFitOf(result: Outline): ModelFit {
  const { end, marks, recorded } = result;
  const samples = samplesOf(result);
  const isSame = modelsTheRun(result);
  const peak = recorded?.measuredPeakResidentBytes ?? NaN;
  const isMostlyUnexplained = isSame && peak > 2 * end.peakResidentBytes;
  return {
    samples,
    modelsTheRun: isSame,
    // Under any policy, live bytes that were not resident were never written.
    unwritten: widest(samples, (one) => (isSame ? one.modelled : one.live) - one.measured),
    unexplained: isSame ? widest(samples, (one) => one.measured - one.modelled) : undefined,
    mostly:
      2 * peak < end.peakLiveBytes ? 'unwritten' : isMostlyUnexplained ? 'unexplained' : undefined,
    isFork: marks.at(0)?.label === 'fork',
    unmodelled: recorded && policyOfRun(result) === 'glibc' ? recorded.unmodelled : [],
  };
}

/** Whether any of the recorded samples contradicts the result. */
export function isFarOff(result: Outline): boolean {
  const { unwritten, unexplained } = modelFitOf(result);
  return unwritten !== undefined || unexplained !== undefined;
}

/** The policy for the allocator on which the program was recorded, if there is one. */
export function policyOfRun({ recorded }: Outline): string | undefined {
  if (!recorded) return undefined;
  if (recorded.allocator !== null) return allocatorInFile(recorded.allocator);
  return recorded.musl ? 'musl' : recorded.glibc === null ? undefined : 'glibc';
}

export function modelsTheRun(result: Outline): boolean {
  const { policy, end, library, recorded } = result;
  const isSameFile =
    !library?.file || basename(library.file) === basename(recorded?.allocator ?? '');
  const isPlain = isSameFile && !hasOtherPages(result) && end.failed === 0;
  return isPlain && policy.toLowerCase() === policyOfRun(result);
}

/** Whether the program ran with pages of another size than the replay's. */
export function hasOtherPages({ pageSize, recorded }: Outline): boolean {
  return pageSize !== (recorded?.pageSize ?? DEFAULT_PAGE_SIZE);
}

/** Whether the result models glibc, though the program's calls went to another allocator. */
export function isWronglyGlibc({ policy, recorded }: Outline): boolean {
  const isGlibc = builtInOf(policy)?.real !== undefined;
  return isGlibc && recorded !== undefined && (recorded.allocator !== null || recorded.musl);
}

function samplesOf(result: Outline): RssSample[] {
  const { recorded, marks, end } = result;
  if (!recorded || isFixed(result)) return [];
  const sample = (
    at: RssSample['at'],
    { liveBytes, residentBytes }: Pick<Snapshot, 'liveBytes' | 'residentBytes'>,
    measured: number | null,
  ): RssSample[] =>
    measured === null ? [] : [{ at, live: liveBytes, modelled: residentBytes, measured }];
  const peak = { liveBytes: end.peakLiveBytes, residentBytes: end.peakResidentBytes };
  return [
    ...sample('peak', peak, recorded.measuredPeakResidentBytes),
    ...marks.flatMap((mark, at) => sample(mark, mark, recorded.measuredMarkResidentBytes[at])),
    ...sample('end', end, recorded.measuredEndResidentBytes),
  ];
}

function widest(
  samples: readonly RssSample[],
  gap: (sample: RssSample) => number,
): RssSample | undefined {
  return samples
    .filter((one) => gap(one) > Math.max(DISAGREEMENT.bytes, DISAGREEMENT.share * one.measured))
    .toSorted((a, b) => gap(b) - gap(a))
    .at(0);
}

import { sumOf } from '../../base/statistics.ts';
import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import { type Host, MOST_ALIGNMENT, type NativeFacts } from '../../engine/hosted.ts';
import type { Likeness } from '../likeness/likeness.ts';
import type { Parting } from '../likeness/requirement.ts';
import type { Result } from '../results/results.ts';
import type { ThreadFindings, TraceFault } from './threads.ts';

/** What running one policy showed. It is plain data, since it may come from a plug-in's process. */
export interface Findings {
  policy: string;
  /** For an allocator in C: what was known before any trace. */
  facts?: Host['facts'];
  /** The traces that the policy got through. */
  passed: { result: Result; isTiny: boolean }[];
  /** `trace` is empty for a fault outside any trace. */
  fault?: TraceFault & { parting?: Parting };
  /** Missing if there was no search for races. */
  threads?: ThreadFindings;
  /** Why the policy could not be run at all. */
  problem?: string;
  likeness?: Likeness;
  /** Whether the likeness rests on only the start of a long trace. */
  isLikenessPartial?: boolean;
}

export type CheckFigures = Pick<
  Snapshot,
  'ops' | 'failed' | 'utilization' | 'peakHeapBytes' | 'pagesMapped' | 'pagesUnmapped'
>;

export interface Audit extends Findings {
  /** `differs` means that it did not place blocks as the required design does. */
  verdict: 'sound' | 'differs' | 'fault' | 'not run';
  /** Over all traces. Only a sound policy has them. */
  totals?: CheckFigures;
  native?: NativeFacts;
}

export function judged(findings: Findings): Audit {
  const { fault, problem } = findings;
  const audit = { ...findings, native: nativeOf(findings) };
  if (fault) return { ...audit, verdict: fault.kind === 'unlike' ? 'differs' : 'fault' };
  if (problem !== undefined) return { ...audit, verdict: 'not run' };
  return { ...audit, verdict: 'sound', totals: totalsOf(findings) };
}

export function placedNothing({ passed }: Findings): boolean {
  return passed.every(({ result }) => result.end.allocs === 0);
}

function totalsOf({ passed }: Findings): CheckFigures {
  const ends = passed.map(({ result }) => result.end);
  const longer = ends.filter((_, at) => !passed[at].isTiny);
  return {
    ops: sumOf(ends, (end) => end.ops),
    failed: sumOf(ends, (end) => end.failed),
    utilization: sumOf(longer, (end) => end.utilization) / longer.length,
    peakHeapBytes: Math.max(...ends.map((end) => end.peakHeapBytes)),
    pagesMapped: sumOf(ends, (end) => end.pagesMapped),
    pagesUnmapped: sumOf(ends, (end) => end.pagesUnmapped),
  };
}

/** What was found on any of the traces holds for the allocator. */
function nativeOf({ passed, facts }: Findings): NativeFacts | undefined {
  const all = passed.flatMap(({ result }) => result.native ?? []);
  if (!facts) return undefined;
  const { headerBytes, headerSource } = all.find((one) => one.headerSource === 'unknown') ?? facts;
  const alignment = Math.min(MOST_ALIGNMENT, ...all.map((one) => one.alignment));
  return { ...facts, headerBytes, headerSource, alignment };
}

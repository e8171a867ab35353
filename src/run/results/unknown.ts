// Takes out of a result what heapsim cannot know of code that is not its own.

import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import type { NativeFacts } from '../../engine/hosted.ts';
import type { LibraryRun } from '../../engine/real-library.ts';
import type { Blame, Site } from '../../watchers/blame/blame.ts';
import type { Outline, Result } from './results.ts';

const UNKNOWN = NaN;
const STEPS = { searchSteps: UNKNOWN, insertSteps: UNKNOWN };
const FREE_SPACE = { metadataBytes: UNKNOWN, freeBytes: UNKNOWN };

/** heapsim cannot see the steps of an allocator in C, so the timing model has nothing to say of it. */
export function nativeResult(
  result: Result,
  native: NativeFacts,
  allocatorSeconds: number,
): Result {
  const untimed = withoutModelledTime(result, STEPS);
  return { ...untimed, timing: { ...untimed.timing, allocatorSeconds }, native };
}

/** Of a real library, only the blocks and the resident pages are seen. */
export function libraryResult<R extends Outline & { blame?: Blame }>(
  result: R,
  { facts, parameters, pageSize, pageFaults }: LibraryRun,
): R {
  const untimed = withoutModelledTime(result, {
    ...STEPS,
    ...FREE_SPACE,
    pagesMapped: UNKNOWN,
    pagesUnmapped: UNKNOWN,
    freeLength: UNKNOWN,
    largestFreeBytes: UNKNOWN,
    fragmentation: UNKNOWN,
  });
  const { husky, blame } = result;
  return {
    ...untimed,
    parameters,
    pageSize,
    husky: { ...husky, pages_mapped: UNKNOWN, pages_unmapped: UNKNOWN, free_length: UNKNOWN },
    timing: { ...untimed.timing, cores: facts.cores, pageFaults },
    ...(blame && { blame: withoutPageBlame(blame) }),
    library: facts,
  };
}

/** Any live block holds its whole slab, whose bounds are not known, so blame by page would mislead. */
function withoutPageBlame(blame: Blame): Blame {
  return {
    ...blame,
    pinning: { ...blame.pinning, blocks: UNKNOWN, pinnedBytes: UNKNOWN },
    growth: { ...blame.growth, calls: UNKNOWN, grownBytes: UNKNOWN },
    sites: blame.sites.map(librarySite),
    excess: { ...blame.excess, ...FREE_SPACE },
  };
}

export function librarySite(site: Site): Site {
  return { ...site, pinnedBytes: UNKNOWN, pinningBlocks: UNKNOWN, grownBytes: UNKNOWN };
}

/** `unknown` replaces those figures in every snapshot. */
function withoutModelledTime<R extends Outline>(result: R, unknown: Partial<Snapshot>): R {
  const { timing } = result;
  return {
    ...result,
    peak: { ...result.peak, ...unknown },
    largestHeap: { ...result.largestHeap, ...unknown },
    marks: result.marks.map((mark) => ({ ...mark, ...unknown })),
    end: { ...result.end, ...unknown },
    timing: {
      ...timing,
      stepsPerCall: UNKNOWN,
      modelledSeconds: UNKNOWN,
      lockWaitSeconds: UNKNOWN,
      breakdownSeconds: allUnknown(timing.breakdownSeconds),
      callCost: allUnknown(timing.callCost),
      threads: timing.threads.map((thread) => ({ ...thread, lockWaitSeconds: UNKNOWN })),
      locks: [],
    },
  };
}

function allUnknown<T extends object>(figures: T): T {
  return Object.fromEntries(Object.keys(figures).map((key) => [key, UNKNOWN])) as T;
}

// A snapshot's members are keys of the JSON output. Each has a row in figures.ts.

import type { PagedHeap } from '../../heap/paged-heap.ts';
import type { AllocatorMetrics } from '../../policies/policy.ts';

/** The heap and the totals at one moment. */
export interface Snapshot {
  /** The trace line that had just been replayed. */
  line: number;
  ops: number;
  failed: number;
  allocs: number;
  reallocs: number;
  frees: number;
  pagesMapped: number;
  pagesUnmapped: number;
  /** The sum of the next four. */
  heapBytes: number;
  liveBytes: number;
  metadataBytes: number;
  paddingBytes: number;
  freeBytes: number;
  freeLength: number;
  largestFreeBytes: number;
  peakHeapBytes: number;
  peakLiveBytes: number;
  fragmentation: number;
  utilization: number;
  searchSteps: number;
  insertSteps: number;
  /** Modelled: the pages of the heap that blocks and the allocator's records have touched. */
  residentBytes: number;
  peakResidentBytes: number;
}

export interface Mark extends Snapshot {
  label: string;
}

/** What a snapshot reads from an engine. */
interface Accounts extends Pick<
  Snapshot,
  'line' | 'ops' | 'failed' | 'allocs' | 'reallocs' | 'frees' | 'liveBytes'
> {
  heap: PagedHeap;
  timing: Pick<Snapshot, 'searchSteps' | 'insertSteps'>;
  peak: Pick<Snapshot, 'liveBytes'>;
  metrics(): AllocatorMetrics;
}

export function snapshotOf(engine: Accounts): Snapshot {
  const { heap, timing, liveBytes } = engine;
  const { payloadBytes, metadataBytes, freeBytes, freeLength, largestFreeBytes } = engine.metrics();
  const peakLiveBytes = engine.peak.liveBytes;
  return {
    line: engine.line,
    ops: engine.ops,
    failed: engine.failed,
    allocs: engine.allocs,
    reallocs: engine.reallocs,
    frees: engine.frees,
    pagesMapped: heap.pagesMapped,
    pagesUnmapped: heap.pagesUnmapped,
    heapBytes: heap.bytes,
    liveBytes,
    metadataBytes,
    paddingBytes: payloadBytes - liveBytes,
    freeBytes,
    freeLength,
    largestFreeBytes,
    peakHeapBytes: heap.peakBytes,
    peakLiveBytes,
    fragmentation: heap.bytes === 0 ? 0 : freeBytes / heap.bytes,
    utilization: heap.peakBytes === 0 ? 0 : peakLiveBytes / heap.peakBytes,
    searchSteps: timing.searchSteps,
    insertSteps: timing.insertSteps,
    residentBytes: heap.resident.bytes,
    peakResidentBytes: heap.resident.peakBytes,
  };
}

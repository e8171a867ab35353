// What scripts and saved files rely on. A new figure needs no entry here: its CSV column comes
// after these, and a baseline that was saved without it is still valid.

const TIMING_COLUMNS =
  'stepsPerCall modelledSeconds lockWaitSeconds replaySeconds replaySpreadSeconds';

export const REPLAY_COLUMNS = words(`
  trace policy at label line ops failed allocs reallocs frees pagesMapped pagesUnmapped heapBytes
  liveBytes metadataBytes paddingBytes freeBytes freeLength largestFreeBytes peakHeapBytes
  peakLiveBytes fragmentation utilization searchSteps insertSteps ${TIMING_COLUMNS}
  allocatorSeconds`);

export const COMPARE_COLUMNS = words(`
  trace policy ops failed peakLiveBytes peakHeapBytes utilization fragmentationAtPeak pagesMapped
  pagesUnmapped searchSteps insertSteps ${TIMING_COLUMNS} unbeaten allocatorSeconds
  fragmentationAtLargestHeap heapBytesAtEnd`);

/** A file that lacks one of these figures is not a saved result. */
export const ALWAYS_SAVED = words(`
  end.utilization end.peakHeapBytes peak.fragmentation end.failed end.pagesMapped end.searchSteps
  end.insertSteps timing.modelledSeconds`);

function words(text: string): readonly string[] {
  return text.trim().split(/\s+/);
}

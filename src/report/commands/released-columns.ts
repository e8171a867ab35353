// The order of the released CSV columns. A new figure needs no entry: its column comes after these.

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

function words(text: string): readonly string[] {
  return text.trim().split(/\s+/);
}

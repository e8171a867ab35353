// What RSS consists of.

import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import { modelsTheRun } from '../results/model-fit.ts';
import type { Outline } from '../results/results.ts';
import { type ByMoment, byMoment, recordedRssOf, rssOf } from './finding.ts';

/** These are keys of the JSON output. */
export interface Split {
  /** The heap's, in the replay. It is the sum of the next three. */
  residentBytes: number;
  liveBytes: number;
  /** Metadata and padding. A real library's metadata cannot be seen, and counts as held. */
  overheadBytes: number;
  heldBytes: number;
  /** The whole process's, as it was recorded. Null if that is not known. */
  measuredBytes: number | null;
  /** Measured less resident. Null unless the replay is of the allocator that was measured. */
  notFromMallocBytes: number | null;
}

export function splitOf(result: Outline, atPeakRss: Snapshot): ByMoment<Split> {
  const { end, library } = result;
  const snapshots = { peak: atPeakRss, end };
  const measured = recordedRssOf(result);
  return byMoment((moment) => {
    const { metadataBytes, paddingBytes, liveBytes } = snapshots[moment];
    const [residentBytes, measuredBytes] = [rssOf(result)[moment], measured[moment]];
    const notLive = Math.max(residentBytes - liveBytes, 0);
    // Padding may lie on pages that were never touched.
    const overheadBytes = Math.min(paddingBytes + (library ? 0 : metadataBytes), notLive);
    const isComparable = measuredBytes !== null && modelsTheRun(result);
    return {
      residentBytes,
      liveBytes: residentBytes - notLive,
      overheadBytes,
      heldBytes: notLive - overheadBytes,
      measuredBytes,
      notFromMallocBytes: isComparable ? Math.max(measuredBytes - residentBytes, 0) : null,
    };
  });
}

// Two recordings, by call site.

import { nameOf } from '../../trace/frames.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { tellingFrames } from '../../watchers/blame/sites.ts';
import { type ByMoment, byMoment } from './finding.ts';
import type { Surveyed } from './why.ts';

export interface SiteChange {
  /** As the later trace has it, if it does. */
  site: Site;
  /** Live bytes. */
  before: ByMoment<number>;
  after: ByMoment<number>;
}

/** The sites whose live bytes differ, the largest difference first. */
export function siteChanges(before: Surveyed, after: Surveyed): SiteChange[] {
  const changes = new Map<string, SiteChange>();
  for (const [side, { sites }] of [
    ['after', after],
    ['before', before],
  ] as const) {
    for (const site of sites) {
      // Lines, offsets and even files move from one build to the next, so only names are matched.
      const key = tellingFrames(site.frames).map(nameOf).join('\n');
      const change = changes.get(key) ?? {
        site,
        before: byMoment(() => 0),
        after: byMoment(() => 0),
      };
      changes.set(key, change);
      change[side].peak += site.liveBytesAtPeak;
      change[side].end += site.liveBytesAtEnd;
    }
  }
  return [...changes.values()]
    .filter((change) => sizeOfChange(change) > 0)
    .toSorted((a, b) => sizeOfChange(b) - sizeOfChange(a));
}

export function sizeOfChange({ before, after }: SiteChange): number {
  return Math.max(Math.abs(after.peak - before.peak), Math.abs(after.end - before.end));
}

// Where the resident bytes are. What would lower them takes an experiment, which is for `why`.

import { sumOf } from '../../base/statistics.ts';
import type { ArenaHoldings, Holdings } from '../../policies/real-allocator.ts';
import type { Blame, Site } from '../../watchers/blame/blame.ts';
import type { Result } from './results.ts';

/** Less memory than this needs no explaining. */
export const NOTABLE_BYTES = 2 ** 20;
/** Resident memory that is not live counts as an excess from this share of the peak. */
const EXCESS_SHARE = 0.25;
/** A site, or all pinning blocks together, is named if it accounts for this share. */
const PINNED_SHARE = 0.2;

export type Diagnosis =
  /** No lasting excess, or one that the blocks' own metadata and padding make. */
  | { kind: 'in use' | 'brief excess' | 'overhead'; holder: Site | undefined }
  /** Under a real library, where free memory cannot be told from metadata. */
  | { kind: 'held'; bytes: number }
  | { kind: 'free'; place: FreePlace; isMostlyNotResident: boolean };

/** Live blocks that lie among the free bytes: those of one site, or else all. */
export interface Pinners {
  site?: Site;
  blocks: number;
  bytes: number;
}

interface InArenas {
  bytes: number;
  /** The numbers of the arenas that hold a notable part. */
  arenas: number[];
}

/** Where most of the free bytes are. */
export type FreePlace =
  | { kind: 'heap'; bytes: number; pinners: Pinners | undefined }
  | ({ kind: 'caches' | 'tops' } & InArenas)
  | ({ kind: 'bins'; aboveLive: number | undefined; pinners: Pinners | undefined } & InArenas);

export function hasExcess({ blame: { excess }, end }: Result): boolean {
  return excess.residentBytes - excess.liveBytes >= EXCESS_SHARE * end.peakResidentBytes;
}

export function diagnose(result: Result): Diagnosis {
  const { blame, end } = result;
  const most = blame.sites.toSorted((a, b) => b.liveBytesAtPeak - a.liveBytesAtPeak).at(0);
  const holder = most?.liveBytesAtPeak ? most : undefined;
  if (!hasExcess(result)) {
    const isInUse = end.peakLiveBytes >= (1 - 2 * EXCESS_SHARE) * end.peakResidentBytes;
    return { kind: isInUse ? 'in use' : 'brief excess', holder };
  }
  const { residentBytes, liveBytes, metadataBytes, freeBytes, glibc } = blame.excess;
  const excessBytes = residentBytes - liveBytes;
  if (result.library) {
    const bytes = excessBytes - blame.excess.paddingBytes;
    return bytes < excessBytes / 2 ? { kind: 'overhead', holder } : { kind: 'held', bytes };
  }
  // Padding may be pages that are never touched, so it explains the excess only if free bytes cannot.
  if (metadataBytes > freeBytes || freeBytes < excessBytes / 2) return { kind: 'overhead', holder };
  const place: FreePlace = glibc
    ? placeInArenas(result, glibc)
    : { kind: 'heap', bytes: freeBytes, pinners: pinnersOf(blame, freeBytes) };
  return { kind: 'free', place, isMostlyNotResident: freeBytes > 2 * excessBytes };
}

function placeInArenas({ blame, recorded }: Result, { arenas }: Holdings): FreePlace {
  const total = (part: (arena: ArenaHoldings) => number): InArenas => {
    const bytes = sumOf(arenas, part);
    const holders = arenas.filter((arena) => part(arena) > bytes / arenas.length / 10);
    return { bytes, arenas: holders.map(({ arena }) => arena) };
  };
  const caches = total((arena) => arena.fastbinBytes + arena.cacheBytes);
  const tops = total((arena) => arena.topBytes);
  const bins = total((arena) => arena.binBytes);
  // Mapped bytes that are not resident are in the tops, or in the bins after a malloc_trim.
  const notResident = blame.excess.heapBytes - blame.excess.residentBytes;
  const inBins = bins.bytes - (recorded?.trims ? notResident : 0);
  const inTops = tops.bytes - (recorded?.trims ? 0 : notResident);
  if (caches.bytes >= Math.max(inBins, inTops)) return { kind: 'caches', ...caches };
  if (inTops > inBins) return { kind: 'tops', ...tops };
  const above = sumOf(arenas, (arena) => arena.binBytesAboveLive);
  const aboveLive = above > bins.bytes / 2 ? above : undefined;
  return { kind: 'bins', ...bins, aboveLive, pinners: pinnersOf(blame, bins.bytes) };
}

function pinnersOf({ pinning, sites }: Blame, freeBytes: number): Pinners | undefined {
  const ofSite = sites
    .slice(0, 1)
    .map((site) => ({ site, blocks: site.pinningBlocks, bytes: site.pinnedBytes }));
  return [...ofSite, { blocks: pinning.blocks, bytes: pinning.pinnedBytes }].find(
    ({ bytes }) => bytes >= PINNED_SHARE * freeBytes,
  );
}

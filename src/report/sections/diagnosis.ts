// Why the memory is as high as it is, in a sentence or two. Each follows from figures of the blame.

import { sumOf } from '../../base/statistics.ts';
import { counted } from '../../base/text.ts';
import type { ArenaHoldings, Holdings } from '../../policies/glibc/holdings.ts';
import type { Result } from '../../run/results.ts';
import type { Excess } from '../../watchers/blame/blame.ts';
import type { Detail } from '../detail.ts';
import type { Section } from '../document.ts';
import { siteText } from '../places.ts';
import type { Units } from '../units.ts';
import { mismatchSentences } from './recorded.ts';

/** Less resident memory than this needs no explaining. */
const LEAST_BYTES = 2 ** 20;
/** An excess below this share of the peak is no story. */
const LEAST_SHARE = 0.25;
/** A site or a kind of block is named as a cause if it accounts for this share. */
const CAUSE_SHARE = 0.2;

export function diagnosisSections(result: Result, { units, full }: Detail): Section[] {
  if (result.end.peakResidentBytes < (full ? 1 : LEAST_BYTES)) return [];
  const intro = hasExcess(result) ? excessSentences(result, units) : liveSentences(result, units);
  return [{ title: 'Diagnosis', intro: [[...mismatchSentences(result), ...intro].join(' ')] }];
}

export function hasExcess({ blame: { excess }, end }: Result): boolean {
  return excess.residentBytes - excess.liveBytes >= LEAST_SHARE * end.peakResidentBytes;
}

export function momentText({ moment, line }: Pick<Excess, 'moment' | 'line'>): string {
  if (moment === 'end') return 'At the end';
  return moment === 'mark' ? `At the mark on line ${line}` : `As the heap grows, at line ${line}`;
}

function liveSentences(result: Result, units: Units): string[] {
  const { peakLiveBytes, peakResidentBytes } = result.end;
  const figures = `${units.bytes(peakLiveBytes)} is live at most, and ${units.bytes(peakResidentBytes)} resident in the model`;
  return [
    peakLiveBytes >= (1 - 2 * LEAST_SHARE) * peakResidentBytes
      ? `The heap is mostly in use: ${figures}.`
      : `Unused memory is high only briefly, while the heap is not growing: ${figures}.`,
    ...holderSentences(result, units),
  ];
}

function holderSentences({ blame }: Result, { bytes }: Units): string[] {
  const most = blame.sites.toSorted((a, b) => b.liveBytesAtPeak - a.liveBytesAtPeak).at(0);
  if (!most?.liveBytesAtPeak) return [];
  return [`Blocks from ${siteText(most.frames)} hold the most, ${bytes(most.liveBytesAtPeak)}.`];
}

function excessSentences(result: Result, units: Units): string[] {
  const { bytes } = units;
  const { excess } = result.blame;
  const { residentBytes, liveBytes, metadataBytes, paddingBytes, freeBytes, glibc } = excess;
  const opening = `${momentText(excess)}, ${bytes(residentBytes)} is resident in the model, but only ${bytes(liveBytes)} is live.`;
  // Padding may be pages that are never touched, so it explains the excess only if free bytes cannot.
  if (metadataBytes > freeBytes || freeBytes < (residentBytes - liveBytes) / 2) {
    return [
      opening,
      `The blocks themselves take more than was asked for: ${bytes(metadataBytes)} of metadata and ${bytes(paddingBytes)} of padding.`,
      ...holderSentences(result, units),
    ];
  }
  const causes = glibc
    ? glibcSentences(result, glibc, units)
    : [`${bytes(freeBytes)} is free and not given back${pinners(result, freeBytes, units)}.`];
  const isMostlyAbsent = freeBytes > 2 * (residentBytes - liveBytes);
  return [
    opening,
    ...causes,
    ...(isMostlyAbsent ? ['Most of those free bytes are not resident.'] : []),
  ];
}

function glibcSentences(result: Result, holdings: Holdings, units: Units): string[] {
  const { bytes } = units;
  const { arenas, mmapThreshold, trimThreshold } = holdings;
  const sum = (part: (arena: ArenaHoldings) => number): number => sumOf(arenas, part);
  const among = (part: (arena: ArenaHoldings) => number): string => {
    const holders = arenas.filter((arena) => part(arena) > sum(part) / arenas.length / 10);
    return holders.length === 1 && holders[0].arena === 0
      ? 'the main arena'
      : counted(holders.length, 'arena');
  };
  const waiting = (arena: ArenaHoldings): number => arena.fastbinBytes + arena.cacheBytes;
  const top = (arena: ArenaHoldings): number => arena.topBytes;
  const binned = (arena: ArenaHoldings): number => arena.binBytes;
  // What is mapped and not resident has been discarded from the bins, if malloc_trim was called.
  const { heapBytes, residentBytes } = result.blame.excess;
  const absent = heapBytes - residentBytes;
  const isTrimmed = Boolean(result.recorded?.trims);
  const inBins = sum(binned) - (isTrimmed ? absent : 0);
  const inTops = sum(top) - (isTrimmed ? 0 : absent);
  const risen =
    mmapThreshold > Math.max(LEAST_BYTES, Number(result.parameters.mmap_threshold))
      ? [
          `A freed mapping has raised the mmap threshold to ${bytes(mmapThreshold)}, so even large blocks come from the heap.`,
        ]
      : [];

  if (sum(waiting) >= Math.max(inBins, inTops)) {
    return [
      `${bytes(sum(waiting))} of freed small chunks wait in the fastbins and thread caches of ${among(waiting)}, where they count as in use and do not merge.`,
    ];
  }
  if (inTops > inBins) {
    const pad = Number(result.parameters.top_pad);
    const largest = Math.max(...arenas.map(top));
    const cause =
      largest < 2 * pad
        ? `top_pad keeps ${bytes(pad)} there`
        : largest < trimThreshold
          ? `a top is kept while it is under the trim threshold, now ${bytes(trimThreshold)}`
          : `only a large free trims a top${isTrimmed ? ", and malloc_trim leaves a thread arena's alone" : ''}`;
    return [`${bytes(sum(top))} is free at the top of ${among(top)}: ${cause}.`, ...risen];
  }
  const stranded = sum((arena) => arena.binBytesAboveLive);
  const cause =
    stranded > sum(binned) / 2
      ? `; chunks in the fastbins and thread caches count as in use, and pin ${bytes(stranded)} of it`
      : pinners(result, sum(binned), units) || ', in holes among the live blocks';
  return [
    `${bytes(sum(binned))} is free in the bins of ${among(binned)}, and an arena shrinks only from its top${cause}.`,
    ...risen,
  ];
}

/** The end of a sentence about free bytes: who keeps them, if any blocks keep enough. */
function pinners({ blame }: Result, freeBytes: number, { bytes }: Units): string {
  const { pinning, sites } = blame;
  const first = sites.at(0);
  const other = {
    peak: ' when live bytes peak',
    mark: ` at line ${pinning.line}`,
    end: ' at the end',
  };
  const when = pinning.line === blame.excess.line ? '' : other[pinning.moment];
  const pin = (blocks: number): string => (blocks === 1 ? 'pins' : 'pin');
  if (first && first.pinnedBytes >= CAUSE_SHARE * freeBytes) {
    const blocks = counted(first.pinningBlocks, 'block');
    return `; ${blocks} from ${siteText(first.frames)} ${pin(first.pinningBlocks)} ${bytes(first.pinnedBytes)} of unused memory${when}`;
  }
  if (pinning.pinnedBytes < CAUSE_SHARE * freeBytes) return '';
  return `; ${counted(pinning.blocks, 'live block')} ${pin(pinning.blocks)} ${bytes(pinning.pinnedBytes)} of unused memory${when}`;
}

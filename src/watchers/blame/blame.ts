// What the blame consists of. These are keys of the JSON output, so they only ever gain members.

import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import type { Holdings } from '../../policies/real-allocator.ts';
import type { Frame } from '../../trace/annotations.ts';

/** The call that last sized a block. */
export interface Origin {
  line: number;
  thread: string;
}

export interface PinningBlock extends Origin {
  id: string;
  address: number;
  size: number;
  /** Its share of the unused bytes in the pages that it keeps mapped. */
  pinnedBytes: number;
}

export interface NeedlessGrowth extends Origin {
  size: number;
  grownBytes: number;
  /** What was free just before. */
  freeBytes: number;
  largestFreeBytes: number;
}

/** The origin is that of the earliest such block. */
export interface PaddedSize extends Origin {
  size: number;
  blocks: number;
  paddingBytes: number;
}

/** A place in the program that allocates, through whatever wrappers and from whatever callers. */
export interface Site {
  /** The site itself, then the callers in its weightiest stack. */
  frames: Frame[];
  /** The wrappers and unnamed frames between that stack's site and the allocator, the innermost first. */
  through: Frame[];
  /** Its line, if that is known. `why` merges the lines of a function, and puts the weightiest first. */
  lines: number[];
  /** At the moment of `pinning`. */
  pinnedBytes: number;
  pinningBlocks: number;
  /** When the trace's live bytes peak. */
  liveBytesAtPeak: number;
  blocksAtPeak: number;
  liveBytesAtEnd: number;
  blocksAtEnd: number;
  /** All that its calls added to the heap, whatever was given back later. */
  grownBytes: number;
}

/** The heap when it has the most resident bytes that are not live. */
export interface Excess extends Pick<
  Snapshot,
  | 'line'
  | 'heapBytes'
  | 'residentBytes'
  | 'liveBytes'
  | 'metadataBytes'
  | 'paddingBytes'
  | 'freeBytes'
> {
  moment: 'growth' | 'mark' | 'end';
  glibc?: Holdings;
}

/** Each `worst` list is cut short; the totals beside it are not. */
export interface Blame {
  /** Small live blocks that keep pages mapped, at the moment when they keep the most. */
  pinning: {
    moment: 'peak' | 'mark' | 'end';
    line: number;
    blocks: number;
    pinnedBytes: number;
    worst: PinningBlock[];
  };
  /** Calls that grew the heap although enough bytes were free. */
  growth: { calls: number; grownBytes: number; worst: NeedlessGrowth[] };
  /** The request sizes with the most padding at the peak. */
  padding: { worst: PaddedSize[] };
  /** The one that pins the most first. It is empty for a trace without call stacks. */
  sites: Site[];
  excess: Excess;
}

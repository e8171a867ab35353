// What the blame consists of. These are keys of the JSON output, so they only ever gain members.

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
}

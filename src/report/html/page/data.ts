// What the page's script is given. Tuples, because there are very many of them.
// An offset counts along all addresses that a run ever mapped, with the gaps left out.

/** Narrow gaps within it are not mapped. */
export type Range = [offset: number, length: number, mappedBytes: number];

export interface PackedFrame {
  ops: number;
  line: number;
  heapBytes: number;
  liveBytes: number;
  freeBytes: number;
  mapped: Range[];
  /** For `unpackClumps`. */
  clumps: string;
  /** For `litParts`. */
  sites: string;
}

export type Point = [
  ops: number,
  heapBytes: number,
  liveBytes: number,
  overheadBytes: number,
  residentBytes: number,
];

/** One policy on one trace. */
export interface Run {
  header: number;
  /** The length of its line of addresses. */
  bytes: number;
  peakHeapBytes: number;
  /** If so, resident memory is not shown. */
  isFixed: boolean;
  /** Under a real library. Its heap is its resident pages, and its free bytes include metadata. */
  isMeasured: boolean;
  timeline: Point[];
  frames: PackedFrame[];
}

/** What clumps refer to. */
export interface Texts {
  /** Ids, threads and frames. */
  names: string[];
  /** The names of each one's frames. */
  stacks: number[][];
}

export interface TraceData extends Texts {
  peakOps: number;
  runs: Run[];
}

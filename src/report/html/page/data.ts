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
  /** These two are 0 unless the trace is a recording. */
  recordedBytes: number,
  seconds: number,
];

/** One policy on one trace. */
export interface Run {
  header: number;
  /** The length of its line of addresses. */
  bytes: number;
  /** The most that its chart must show. */
  topBytes: number;
  /** If so, resident memory is not shown. */
  isFixed: boolean;
  /** Under a real library. Its heap is its resident pages, and its free bytes include metadata. */
  isMeasured: boolean;
  timeline: Point[];
  marks: [ops: number, label: string][];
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
  /** Only on the page of `why`. */
  why?: WhyData;
}

export interface FlameNode {
  name: string;
  /** With its children's. */
  value: number;
  children: FlameNode[];
}

export interface WhyData {
  /** For each finding: its moment, its site's place in the page's list or -1, and its flame graph. */
  findings: { ops: number; site: number; functionName: string | undefined; flame: number }[];
  /** None for a trace with no call stacks. */
  flames: FlameNode[];
}

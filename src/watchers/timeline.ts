import type { Engine } from '../engine/engine.ts';
import type { Call, Watcher } from '../engine/watcher.ts';
import { MARK } from '../trace/batch.ts';
import { overheadBytesOf } from './overhead.ts';

/** The highest heap, resident and live bytes in an interval of calls. */
export interface Interval {
  /** How many calls had been replayed at its end, and the line of the last. */
  ops: number;
  line: number;
  heapBytes: number;
  residentBytes: number;
  liveBytes: number;
  // The rest are 0 unless the timeline is for the HTML page.
  /** When live bytes were at their highest, or nearly. */
  overheadBytes: number;
  /** In a recording: the highest sample of the process's RSS, and its clock at the end. Else 0. */
  recordedBytes: number;
  seconds: number;
}

/** Asking the policy at each new high would be slow, so live bytes must first grow by this much. */
const GROWTH_BETWEEN_LOOKS = 1.01;

/** Heap and live bytes over time, in bounded memory. It keeps highs, so no peak is ever lost. */
export class Timeline implements Watcher {
  intervals: Interval[] = [];
  private readonly isForPage: boolean;
  private liveBytesAtLook = 0;
  private callsPerInterval = 1;
  private callsLeft = 0;
  private current = emptyInterval();

  /** `most` is even. There are between half that many intervals and that many, or one a call. */
  constructor(
    private readonly engine: Engine,
    private readonly most: number,
    { isForPage = false } = {},
  ) {
    this.isForPage = isForPage;
    engine.watchers.push(this);
  }

  after(call: Call): void {
    if (call.op >= MARK) return;
    if (this.callsLeft === 0) this.beginInterval();
    this.callsLeft--;
    const { current, engine } = this;
    current.ops = engine.ops;
    current.line = call.line;
    current.heapBytes = Math.max(current.heapBytes, engine.heap.bytes);
    current.residentBytes = Math.max(current.residentBytes, engine.heap.resident.bytes);
    current.liveBytes = Math.max(current.liveBytes, engine.liveBytes);
    if (!this.isForPage) return;
    this.noteRecorded();
    if (engine.liveBytes > this.liveBytesAtLook * GROWTH_BETWEEN_LOOKS) {
      this.liveBytesAtLook = engine.liveBytes;
      current.overheadBytes = overheadBytesOf(engine);
    }
  }

  /** The last sample comes after the last call. */
  finish(): void {
    if (this.isForPage) this.noteRecorded();
  }

  private noteRecorded(): void {
    const {
      current,
      engine: { circumstances },
    } = this;
    current.recordedBytes = Math.max(current.recordedBytes, circumstances.sampledBytes);
    current.seconds = circumstances.seconds ?? 0;
  }

  private beginInterval(): void {
    if (this.intervals.length === this.most) {
      this.intervals = regroup(this.intervals, this.most / 2);
      this.callsPerInterval *= 2;
    }
    this.current = emptyInterval();
    this.liveBytesAtLook = -1;
    this.intervals.push(this.current);
    this.callsLeft = this.callsPerInterval;
  }
}

function emptyInterval(): Interval {
  return {
    ops: 0,
    line: 0,
    heapBytes: 0,
    residentBytes: 0,
    liveBytes: 0,
    overheadBytes: 0,
    recordedBytes: 0,
    seconds: 0,
  };
}

/** The same history in another number of intervals. With too few to go round, they repeat. */
export function regroup(intervals: readonly Interval[], count: number): Interval[] {
  const edge = (index: number): number => Math.floor((index * intervals.length) / count);
  return Array.from({ length: count }, (_, index) => {
    const group = intervals.slice(edge(index), Math.max(edge(index + 1), edge(index) + 1));
    const { ops, line, seconds } = group[group.length - 1];
    const fullest = group.reduce((a, b) => (b.liveBytes > a.liveBytes ? b : a));
    return {
      ops,
      line,
      heapBytes: Math.max(...group.map((interval) => interval.heapBytes)),
      residentBytes: Math.max(...group.map((interval) => interval.residentBytes)),
      liveBytes: fullest.liveBytes,
      overheadBytes: fullest.overheadBytes,
      recordedBytes: Math.max(...group.map((interval) => interval.recordedBytes)),
      seconds,
    };
  });
}

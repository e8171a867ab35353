import type { FaultStatus } from '../faults.ts';

/** Why an allocator has no figures. */
export interface Problem {
  status: FaultStatus | 'unavailable';
  message: string;
  /** The trace line of the call that showed it. */
  line?: number;
}

/** Seconds net of the replayer's own, over the repeats. */
export interface MeasuredTime {
  medianSeconds: number;
  minSeconds: number;
  maxSeconds: number;
  /** What was subtracted from each run. */
  replayerSeconds: number;
  repeats: number;
}

/** Resident bytes net of the replayer's own, over the runs in exact order. */
export interface MeasuredBytes {
  median: number;
  min: number;
  max: number;
}

export interface MeasuredMemory {
  peak: MeasuredBytes;
  /** One for each mark. */
  marks: MeasuredBytes[];
  end: MeasuredBytes;
  runs: number;
}

export interface Measurement {
  trace: string;
  allocator: string;
  calls: number;
  threads: number;
  peakLiveBytes: number;
  /** Functions that the library lacks, and that were made from its malloc and free. */
  emulated: string[];
  marks: readonly { label: string; line: number }[];
  /** If not, what an allocator gives back as time passes is not seen. */
  hasTimes: boolean;
  /** The options that came from the recording or the environment, and those that it ignores. */
  inherited?: { options: Record<string, string>; ignored: Record<string, string> };
  memory?: MeasuredMemory;
  time?: MeasuredTime;
  problem?: Problem;
}

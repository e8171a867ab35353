import { printable } from '../../base/text.ts';
import { AddressLine } from '../../engine/heap-view.ts';
import { type Extent, RangeSet } from '../../indexes/range-set.ts';
import type { Result } from '../../run/results.ts';
import type { Frame } from '../../watchers/frames.ts';
import type { Interval } from '../../watchers/timeline.ts';
import { served } from '../standings.ts';
import { shortened } from '../terminal/text.ts';
import type { Range, Run, TraceData } from './page/data.ts';

const LONGEST_NAME = 80;

export interface WatchedRun {
  result: Result;
  header: number;
  intervals: readonly Interval[];
  frames: readonly Frame[];
}

/** `stride` thins the frames, for a report that has come out too large. */
export function traceData(watchedRuns: readonly WatchedRun[], stride: number): TraceData {
  const { result } = watchedRuns.find((one) => served(one.result)) ?? watchedRuns[0];
  const runs = watchedRuns.map((one) => runData(one, stride));
  const threads: TraceData['threads'] = {};
  for (const { clumps } of runs.flatMap(({ frames }) => frames)) {
    for (const [, , , , , , , thread] of clumps)
      threads[thread] ??= name(result.timing.threads[thread].thread);
  }
  return { threads, peakOps: result.peak.ops, runs };
}

function runData({ result, header, intervals, frames: all }: WatchedRun, stride: number): Run {
  const { peak, end } = result;
  const frames = all.filter(
    ({ ops }, at) => at % stride === 0 || ops === peak.ops || ops === end.ops,
  );
  const everMapped = new RangeSet();
  for (const { address, size } of frames.flatMap(({ mapped }) => mapped))
    everMapped.add(address, address + size);
  const line = new AddressLine(everMapped.extents());
  const range = ({ address, size }: Extent): Range => {
    const offset = line.offsetOf(address);
    return [offset, line.offsetOf(address + size) - offset];
  };
  return {
    header,
    bytes: line.bytes,
    peakHeapBytes: end.peakHeapBytes,
    timeline: intervals.map(({ ops, heapBytes, liveBytes }) => [ops, heapBytes, liveBytes]),
    frames: frames.map((frame) => ({
      ...frame,
      mapped: frame.mapped.map(range),
      clumps: frame.clumps.map((clump) => {
        const { address, size, line: origin, thread, id } = clump.block;
        return [
          ...range(clump),
          clump.blocks,
          clump.liveBytes,
          address,
          size,
          origin,
          thread,
          name(id),
        ];
      }),
    })),
  };
}

function name(text: string): string {
  return shortened(printable(text), LONGEST_NAME);
}

import type { Engine } from '../engine/engine.ts';
import { AddressLine, extentOf, type HeapView } from '../engine/heap-view.ts';
import type { Snapshot } from '../engine/snapshot.ts';
import type { Call, Watcher } from '../engine/watcher.ts';
import type { Extent } from '../indexes/range-set.ts';
import { MARK } from '../trace/batch.ts';

/** Neighbouring live blocks, headers and padding included. In a small heap, each block is one. */
export interface Clump extends Extent {
  blocks: number;
  liveBytes: number;
  /** The largest of them. */
  block: { id: string; address: number; size: number; line: number; thread: number };
}

/** The heap at one moment, in bounded detail. */
export interface Frame extends Pick<
  Snapshot,
  'ops' | 'line' | 'heapBytes' | 'liveBytes' | 'freeBytes'
> {
  mapped: Extent[];
  clumps: Clump[];
}

const MOST_MARKS = 8;

/** Takes evenly spaced frames of a replay of any length, by dropping every other one when full. */
export class FrameSampler implements Watcher {
  private frames: Frame[] = [];
  private readonly atMarks: Frame[] = [];
  private callsPerFrame = 1;
  private readonly engine: Engine;
  private readonly mostFrames: number;
  private readonly mostClumps: number;

  constructor(engine: Engine, mostFrames: number, mostClumps: number) {
    this.engine = engine;
    this.mostFrames = mostFrames;
    this.mostClumps = mostClumps;
    engine.watchers.push(this);
  }

  after({ op }: Call): void {
    if (op === MARK && this.atMarks.length < MOST_MARKS) this.atMarks.push(this.frameOfNow());
    if (op >= MARK || this.engine.ops % this.callsPerFrame !== 0) return;
    if (this.frames.push(this.frameOfNow()) < this.mostFrames) return;
    this.callsPerFrame *= 2;
    this.frames = this.frames.filter(({ ops }) => ops % this.callsPerFrame === 0);
  }

  /** In order, and with the peak, the first few marks and the end among them. */
  allFrames(peakView: HeapView): Frame[] {
    const peak = this.frameOf(peakView, this.engine.peak.snapshot());
    const all = [...this.frames, ...this.atMarks, this.frameOfNow(), peak];
    return [...new Map(all.map((frame) => [frame.ops, frame])).values()].toSorted(
      (a, b) => a.ops - b.ops,
    );
  }

  private frameOfNow(): Frame {
    const { engine } = this;
    const start = performance.now();
    const frame = this.frameOf(engine.view(this.mostClumps), engine.snapshot());
    engine.watchingMilliseconds += performance.now() - start;
    return frame;
  }

  private frameOf(view: HeapView, { ops, line, heapBytes, liveBytes, freeBytes }: Snapshot): Frame {
    const { blocks } = view;
    const mapped = bridged(view.mapped, this.mostClumps >> 2);
    const slots = blocks.slots();
    const clumps =
      slots.length > this.mostClumps
        ? clumpsByCell({ ...view, mapped }, slots, this.mostClumps)
        : slots
            .toSorted((a, b) => blocks.address(a) - blocks.address(b))
            .map((slot) => clumpOf(view, slot, extentOf(view, slot), 1, blocks.size(slot)));
    return { ops, line, heapBytes, liveBytes, freeBytes, mapped, clumps };
  }
}

function clumpOf(
  { blocks }: HeapView,
  slot: number,
  extent: Extent,
  count: number,
  liveBytes: number,
): Clump {
  const origin = { line: blocks.line(slot), thread: blocks.thread(slot) };
  const block = {
    id: blocks.id(slot),
    address: blocks.address(slot),
    size: blocks.size(slot),
    ...origin,
  };
  return { ...extent, blocks: count, liveBytes, block };
}

/** A clump for each cell of the heap that a block starts in. None reaches across a gap. */
function clumpsByCell(view: HeapView, slots: readonly number[], cells: number): Clump[] {
  const { blocks, header } = view;
  const line = new AddressLine(view.mapped);
  const cellBytes = line.bytes / cells;
  const found: { start: number; end: number; count: number; liveBytes: number; largest: number }[] =
    [];
  for (const slot of slots) {
    const address = blocks.address(slot);
    const size = blocks.size(slot);
    const key = (line.rangeAt(address) + line.offsetOf(address) / cellBytes) | 0;
    const cell = (found[key] ??= { start: address, end: 0, count: 0, liveBytes: 0, largest: slot });
    cell.start = Math.min(cell.start, address - header);
    cell.end = Math.max(cell.end, address + size);
    cell.count++;
    cell.liveBytes += size;
    if (size > blocks.size(cell.largest)) cell.largest = slot;
  }
  return Object.values(found).map(({ start, end, count, liveBytes, largest }) =>
    clumpOf(view, largest, { address: start, size: end - start }, count, liveBytes),
  );
}

/** At most `most` ranges: the narrowest gaps, which a drawing could not show anyway, are closed. */
function bridged(ranges: readonly Extent[], most: number): Extent[] {
  const gaps = ranges
    .slice(1)
    .map(({ address }, at) => address - ranges[at].address - ranges[at].size);
  const widestClosed =
    ranges.length > most ? Float64Array.from(gaps).toSorted()[ranges.length - most - 1] : -1;
  const kept: Extent[] = [];
  ranges.forEach(({ address, size }, at) => {
    const last = kept[kept.length - 1];
    if (at > 0 && gaps[at - 1] <= widestClosed) last.size = address + size - last.address;
    else kept.push({ address, size });
  });
  return kept;
}

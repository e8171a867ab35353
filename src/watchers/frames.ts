import { extentOf, type HeapView } from '../engine/accounts/heap-view.ts';
import type { Snapshot } from '../engine/accounts/snapshot.ts';
import type { Engine } from '../engine/engine.ts';
import { callsPerFrame } from '../engine/real-library.ts';
import type { Call, Watcher } from '../engine/watcher.ts';
import { type Extent, RangeSet } from '../indexes/range-set.ts';
import { MARK } from '../trace/batch.ts';
import { ClumpSites } from './clump-sites.ts';
import { Clumper, type Clumps } from './clumps.ts';
import { footerOf } from './overhead.ts';

/** Mapped addresses, and perhaps narrow gaps between them. */
export interface MappedRange extends Extent {
  mappedBytes: number;
}

/** The heap at one moment, in bounded detail. */
export interface HeapFrame extends Pick<
  Snapshot,
  'ops' | 'line' | 'heapBytes' | 'liveBytes' | 'freeBytes'
> {
  mapped: MappedRange[];
  clumps: Clumps;
}

/** Only the first marks get a frame of their own. */
export const MOST_MARKS = 8;

/** Takes evenly spaced frames of a replay of any length, by dropping every other one when full. */
export class FrameSampler implements Watcher {
  readonly sites: ClumpSites;
  private frames: HeapFrame[] = [];
  private readonly atMarks: HeapFrame[] = [];
  private callsPerFrame = 1;
  private callsForeseen = 0;
  /** Blocks born by this call have their usable sizes in the engine's table. */
  private sizedUpTo = 0;
  private readonly mostRanges: number;
  private readonly clumper: Clumper;

  constructor(
    private readonly engine: Engine,
    private readonly mostFrames: number,
    mostClumps: number,
  ) {
    this.mostRanges = mostClumps >> 2;
    this.sites = new ClumpSites(engine.circumstances.stacks);
    this.clumper = new Clumper(mostClumps, this.mostRanges, footerOf(engine), this.sites);
    engine.watchers.push(this);
  }

  after({ op }: Call): void {
    if (op === MARK && this.atMarks.length < MOST_MARKS) this.atMarks.push(this.frameOfNow());
    if (op >= MARK || this.engine.ops % this.callsPerFrame !== 0) return;
    if (this.engine.ops > this.callsForeseen) this.lookAhead();
    if (this.engine.ops % this.callsPerFrame === 0) this.frames.push(this.frameOfNow());
  }

  /** Counts the rest of the batch, so as to take no frame that one of those calls would drop. */
  private lookAhead(): void {
    const { batch, index } = this.engine.current;
    this.callsForeseen = this.engine.ops;
    for (let at = index + 1; at < batch.length; at++) if (batch.op[at] < MARK) this.callsForeseen++;
    this.callsPerFrame = callsPerFrame(this.callsForeseen, this.mostFrames);
    this.frames = this.frames.filter(({ ops }) => ops % this.callsPerFrame === 0);
  }

  /** In order, and with the peak, the first few marks and the end among them. */
  allFrames(peakView: HeapView): HeapFrame[] {
    const peak = this.frameOf(peakView, this.engine.peak.snapshot());
    const all = [...this.frames, ...this.atMarks, this.frameOfNow(), peak];
    return [...new Map(all.map((frame) => [frame.ops, frame])).values()].toSorted(
      (a, b) => a.ops - b.ops,
    );
  }

  private frameOfNow(): HeapFrame {
    const { engine } = this;
    const start = performance.now();
    const snapshot = engine.snapshot();
    const frame = this.frameOf(this.viewOfNow(snapshot), snapshot);
    engine.watchingMilliseconds += performance.now() - start;
    return frame;
  }

  /** As `engine.view`, but it asks the policy only about the blocks that are new. */
  private viewOfNow({ ops, liveBytes, paddingBytes }: Snapshot): HeapView {
    const { engine } = this;
    const { blocks } = engine;
    let usableBytes = 0;
    for (let slot = 0; slot < blocks.length; slot++) {
      if (blocks.address(slot) === 0) continue;
      if (blocks.born(slot) > this.sizedUpTo) blocks.setUsable(slot, engine.usableSize(slot));
      usableBytes += blocks.usable(slot);
    }
    this.sizedUpTo = ops;
    // The padding of an allocator in C is an estimate, which a later call can take back.
    if (usableBytes > liveBytes + paddingBytes) return engine.view();
    return engine.bareView();
  }

  private frameOf(
    view: HeapView,
    { ops, line, heapBytes, liveBytes, freeBytes }: Snapshot,
  ): HeapFrame {
    const mapped = bridged(
      this.engine.heap.isMeasured ? withBlocks(view) : view.mapped,
      this.mostRanges,
    );
    const clumps = this.clumper.clumpsOf({ ...view, mapped });
    return { ops, line, heapBytes, liveBytes, freeBytes, mapped, clumps };
  }
}

/** A real library's padding may lie on pages that are not resident, and is drawn all the same. */
function withBlocks(view: HeapView): Extent[] {
  const ranges = new RangeSet();
  for (const { address, size } of view.mapped) ranges.add(address, address + size);
  for (const slot of view.blocks.slots()) {
    const { address, size } = extentOf(view, slot);
    if (!ranges.covers(address, address + size)) ranges.add(address, address + size);
  }
  return ranges.extents();
}

/** At most `most` ranges: the narrowest gaps, which a drawing could not show anyway, are closed. */
function bridged(ranges: readonly Extent[], most: number): MappedRange[] {
  const gaps = new Float64Array(Math.max(ranges.length - 1, 0));
  for (let at = 0; at < gaps.length; at++)
    gaps[at] = ranges[at + 1].address - ranges[at].address - ranges[at].size;
  const widestClosed = ranges.length > most ? gaps.toSorted()[ranges.length - most - 1] : -1;
  const kept: MappedRange[] = [];
  ranges.forEach(({ address, size }, at) => {
    if (at === 0 || gaps[at - 1] > widestClosed) kept.push({ address, size, mappedBytes: 0 });
    const last = kept[kept.length - 1];
    last.size = address + size - last.address;
    last.mappedBytes += size;
  });
  return kept;
}

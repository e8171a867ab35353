import { BlockTable } from '../../engine/accounts/block-table.ts';
import type { HeapView } from '../../engine/accounts/heap-view.ts';
import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import type { Engine } from '../../engine/engine.ts';
import { allocates } from '../../engine/watcher.ts';
import type { HeapObserver } from '../../heap/paged-heap.ts';
import type { Blame, NeedlessGrowth, PaddedSize } from './blame.ts';
import { ExcessFinder } from './excess.ts';
import { findPinning, type Pinning } from './pinning.ts';
import { findSites, liveByStack, type StackFigures, StackSums, weightiest } from './sites.ts';
import { TopList } from './top-list.ts';

/** The looks at marks may visit this many blocks in all, and one more for each call replayed. */
const VISIT_ALLOWANCE = 200_000;

type Look = Pinning & Pick<Blame['pinning'], 'moment' | 'line'>;

/** Finds the allocations that are to blame for a heap's size. */
export class Blamer implements HeapObserver {
  /** Set by `finish`, for a trace with call stacks. */
  byStack: StackFigures | undefined = undefined;
  private readonly threadName: (thread: number) => string;
  private readonly excess: ExcessFinder;
  private pinning: Look | undefined = undefined;
  private visits = 0;

  private readonly worstGrowth: TopList<NeedlessGrowth>;
  private readonly grownByStack = new StackSums();
  private growthCalls = 0;
  private grownBytes = 0;
  /** The call that last grew the heap, and its record if it need not have. */
  private growingCall = -1;
  private growth: NeedlessGrowth | undefined = undefined;

  constructor(
    private readonly engine: Engine,
    private readonly rows: number,
    threads: readonly string[],
  ) {
    this.threadName = (thread) => threads[thread];
    this.worstGrowth = new TopList(rows);
    this.excess = new ExcessFinder(engine);
    engine.heap.observers.push(this);
    engine.onMark = () => this.lookAtMark();
  }

  growing(bytes: number): void {
    const { ops, current } = this.engine;
    if (!allocates(current)) return;
    this.grownByStack.add(current.stack, bytes);
    if (ops !== this.growingCall) {
      this.closeGrowth();
      this.growingCall = ops;
      const { freeBytes, largestFreeBytes } = this.engine.metrics();
      const { line, size } = current;
      if (freeBytes === 0 || freeBytes < size) return;
      const thread = this.threadName(current.thread);
      this.growth = { line, thread, size, grownBytes: 0, freeBytes, largestFreeBytes };
    }
    if (this.growth) this.growth.grownBytes += bytes;
  }

  finish(atPeak: HeapView, peakLine: number, end: Snapshot): Blame {
    this.closeGrowth();
    this.look('peak', peakLine, atPeak);
    const { byStack, ...pinning } = this.look('end', end.line, this.engine.bareView());
    return {
      pinning,
      growth: {
        calls: this.growthCalls,
        grownBytes: this.grownBytes,
        worst: this.worstGrowth.items,
      },
      padding: { worst: findPadding(atPeak.blocks, this.rows, this.threadName) },
      sites: this.sites(byStack, atPeak),
      excess: this.excess.look('end', end),
    };
  }

  private sites(pinned: Pinning['byStack'], atPeak: HeapView): Blame['sites'] {
    const { stacks } = this.engine.circumstances;
    if (stacks.isEmpty) return [];
    const [peak, end] = [liveByStack(atPeak.blocks), liveByStack(this.engine.blocks)];
    this.byStack = {
      pinnedBytes: pinned.bytes,
      pinningBlocks: pinned.blocks,
      liveBytesAtPeak: peak.bytes,
      blocksAtPeak: peak.blocks,
      liveBytesAtEnd: end.bytes,
      blocksAtEnd: end.blocks,
      grownBytes: this.grownByStack,
    };
    return weightiest(findSites(stacks, this.byStack), this.rows);
  }

  private closeGrowth(): void {
    const { growth } = this;
    if (!growth) return;
    this.growthCalls++;
    this.grownBytes += growth.grownBytes;
    this.worstGrowth.offer(growth.grownBytes, growth);
    this.growth = undefined;
  }

  /** A look visits every block, so a mark is skipped if it would overdraw the allowance. */
  private lookAtMark(): void {
    const { blocks, ops, marks } = this.engine;
    if (this.visits + blocks.length > VISIT_ALLOWANCE + ops) return;
    this.visits += blocks.length + 16;
    const mark = marks[marks.length - 1];
    this.look('mark', mark.line, this.engine.bareView());
    this.excess.look('mark', mark);
  }

  /** Keeps the moment at which the most bytes are pinned. */
  private look(moment: Look['moment'], line: number, view: HeapView): Look {
    // A fixed heap gives no page back, and what holds a real library's pages is not known.
    const { isFixed, isMeasured } = this.engine.heap;
    if (isFixed || isMeasured) view = { ...view, blocks: new BlockTable(), mapped: [] };
    const found = findPinning(view, this.engine.heap.pageSize, this.rows, this.threadName);
    if (!this.pinning || found.pinnedBytes >= this.pinning.pinnedBytes) {
      this.pinning = { moment, line, ...found };
    }
    return this.pinning;
  }
}

/** The request sizes whose blocks hold the most padding. */
function findPadding(
  blocks: BlockTable,
  rows: number,
  threadName: (thread: number) => string,
): PaddedSize[] {
  const bySize = new Map<number, { earliest: number; blocks: number; paddingBytes: number }>();
  for (let slot = 0; slot < blocks.length; slot++) {
    const size = blocks.size(slot);
    const padding = blocks.usable(slot) - size;
    if (padding <= 0 || blocks.address(slot) === 0) continue;
    const group = bySize.get(size) ?? { earliest: slot, blocks: 0, paddingBytes: 0 };
    if (group.blocks++ === 0) bySize.set(size, group);
    group.paddingBytes += padding;
    if (blocks.born(slot) < blocks.born(group.earliest)) group.earliest = slot;
  }
  return [...bySize]
    .toSorted(([sizeA, a], [sizeB, b]) => b.paddingBytes - a.paddingBytes || sizeA - sizeB)
    .slice(0, rows)
    .map(([size, { earliest, ...totals }]) => {
      const origin = { line: blocks.line(earliest), thread: threadName(blocks.thread(earliest)) };
      return { ...origin, size, ...totals };
    });
}

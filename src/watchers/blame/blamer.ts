import type { BlockTable } from '../../engine/block-table.ts';
import type { Engine } from '../../engine/engine.ts';
import { allocates } from '../../engine/watcher.ts';
import type { HeapObserver } from '../../heap/paged-heap.ts';
import type { Blame, NeedlessGrowth } from './blame.ts';
import { findPadding } from './padding.ts';
import { findPinning } from './pinning.ts';
import { TopList } from './top-list.ts';

/** The looks at marks may visit this many blocks in all, and one more for each call replayed. */
const VISIT_ALLOWANCE = 200_000;

/** Finds the allocations that are to blame for a heap's size. */
export class Blamer implements HeapObserver {
  private readonly engine: Engine;
  private readonly rows: number;
  private readonly threadName: (thread: number) => string;
  private pinning: Blame['pinning'] | undefined = undefined;
  private visits = 0;

  private readonly worstGrowth: TopList<NeedlessGrowth>;
  private growthCalls = 0;
  private grownBytes = 0;
  /** The call that last grew the heap, and its record if it need not have. */
  private growingCall = -1;
  private growth: NeedlessGrowth | undefined = undefined;

  constructor(engine: Engine, rows: number, threads: readonly string[]) {
    this.engine = engine;
    this.rows = rows;
    this.threadName = (thread) => threads[thread];
    this.worstGrowth = new TopList(rows);
    engine.heap.observers.push(this);
    engine.onMark = () => this.lookAtMark();
  }

  growing(bytes: number): void {
    const { ops, current } = this.engine;
    if (!allocates(current)) return;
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

  finish(atPeak: BlockTable, peakLine: number, endLine: number): Blame {
    this.closeGrowth();
    this.look('peak', peakLine, atPeak);
    return {
      pinning: this.look('end', endLine, this.engine.blocks),
      growth: {
        calls: this.growthCalls,
        grownBytes: this.grownBytes,
        worst: this.worstGrowth.items,
      },
      padding: { worst: findPadding(atPeak, this.rows, this.threadName) },
    };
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
    this.look('mark', marks[marks.length - 1].line, blocks);
  }

  /** Keeps the moment at which the most bytes are pinned. */
  private look(
    moment: Blame['pinning']['moment'],
    line: number,
    blocks: BlockTable,
  ): Blame['pinning'] {
    const found = findPinning(blocks, this.engine.heap.pageSize, this.rows, this.threadName);
    if (!this.pinning || found.pinnedBytes >= this.pinning.pinnedBytes) {
      this.pinning = { moment, line, ...found };
    }
    return this.pinning;
  }
}

import { alignUp } from '../../base/sizes.ts';
import type { Engine } from '../../engine/engine.ts';
import type { Connection } from '../../engine/hosted.ts';
import type { HeapObserver } from '../../heap/paged-heap.ts';
import type { Demand } from '../../policies/policy.ts';
import { MEMALIGN } from '../../trace/batch.ts';
import { followsFailedCall } from '../../trace/failed-calls.ts';
import { partedStack } from '../blame/sites.ts';
import { layoutOf, type Piece } from '../layout.ts';
import { footerOf } from '../overhead.ts';
import type { Blocker, FirstFailure, InTheWay, LoggedFailures, Request } from './failure.ts';
import { fewestInTheWay, type Run, stretchesOf } from './in-the-way.ts';
import { mapsOf } from './maps.ts';

/** A heap with more blocks is not laid out, to spare memory. */
const MOST_BLOCKS = 500_000;

export interface FinderOptions {
  threads: readonly string[];
  /** How many entries a list has at most. */
  rows: number;
  /** Whether the calls come through `makingFailedCalls`. */
  makesFailedCalls?: boolean;
  connection?: Connection;
}

/** Explains the first request that fails, from the heap at that moment. */
export class FailureFinder implements HeapObserver {
  first: FirstFailure | null = null;
  readonly logged: LoggedFailures | undefined;
  private lastRefusal = { ops: -1, bytes: 0 };

  constructor(
    private readonly engine: Engine,
    private readonly options: FinderOptions,
  ) {
    engine.heap.observers.push(this);
    engine.onFirstFailure = () => {
      const start = performance.now();
      this.first = this.explain();
      engine.watchingMilliseconds += performance.now() - start;
    };
    this.logged = options.makesFailedCalls ? this.countLogged() : undefined;
  }

  refused(bytes: number): void {
    if (!this.first) this.lastRefusal = { ops: this.engine.ops + 1, bytes };
  }

  private countLogged(): LoggedFailures {
    const logged: LoggedFailures = { tried: 0, served: 0, first: [] };
    this.engine.watchers.push({
      after: ({ line, size, address }) => {
        if (!this.isFromLog()) return;
        const served = address !== 0;
        if (logged.tried++ < this.options.rows) logged.first.push({ line, size, served });
        if (served) logged.served++;
      },
    });
    return logged;
  }

  private isFromLog(): boolean {
    const { batch, index } = this.engine.current;
    return this.logged !== undefined && followsFailedCall(batch, index);
  }

  private explain(): FirstFailure {
    const { engine, lastRefusal } = this;
    const { current, heap } = engine;
    const { connection } = this.options;
    const demand = this.demand();
    const { freeBytes, freeLength, largestFreeBytes } = connection?.freeSpace() ?? engine.metrics();
    const cause =
      largestFreeBytes >= demand.span
        ? 'not-found'
        : freeBytes >= demand.span
          ? 'fragmented'
          : 'exhausted';
    const refusedBytes =
      lastRefusal.ops === engine.ops ? lastRefusal.bytes : (connection?.refusedBytes ?? 0);
    const roomBytes = heap.limit - heap.bytes;
    const isAtLimit = refusedBytes > roomBytes && !heap.isFixed;

    const isDrawn = cause !== 'exhausted' && engine.blocks.length + freeLength <= MOST_BLOCKS;
    const regions = isDrawn ? layoutOf(engine, connection?.spareBytes).regions : [];
    const run = cause === 'fragmented' ? this.runFor(demand, regions, roomBytes) : undefined;
    return {
      ...this.request(current.line, current.size, current.stack),
      cause,
      isFromLog: this.isFromLog(),
      neededBytes: demand.span,
      soughtBytes: demand.soughtSpan ?? demand.span,
      freeBytes,
      freeLength,
      largestFreeBytes,
      refused: isAtLimit ? { bytes: refusedBytes, roomBytes } : null,
      inTheWay: run ? this.inTheWay(run) : null,
      maps: regions.length > 0 ? mapsOf(regions, run) : [],
    };
  }

  private demand(): Demand {
    const { allocator, current } = this.engine;
    const size = current.size || 1;
    const alignment = current.op === MEMALIGN ? current.argument : 1;
    const slack = Math.max(0, alignment - allocator.alignment);
    const span = allocator.header + alignUp(size + slack, allocator.alignment);
    return allocator.own.demandOf?.(size, alignment) ?? { span };
  }

  /** A realloc holds its old block until it has the new one. */
  private runFor(demand: Demand, regions: readonly Piece[][], room: number): Run | undefined {
    const { engine } = this;
    const held = engine.blocks.address(engine.current.slot);
    return fewestInTheWay(
      regions.flatMap((region) => stretchesOf(region, footerOf(engine), held)),
      (run) => demand.isMetBy?.(run, room) ?? run.size >= (demand.soughtSpan ?? demand.span),
    );
  }

  private inTheWay({ address, size, blocks: pieces }: Run): InTheWay {
    const { blocks, ops } = this.engine;
    const blocker = (slot: number): Blocker => ({
      ...this.request(blocks.line(slot), blocks.size(slot), blocks.stack(slot)),
      thread: this.options.threads[blocks.thread(slot)],
      id: blocks.id(slot),
      address: blocks.address(slot),
      ageCalls: ops - blocks.born(slot),
    });
    const first = pieces.slice(0, this.options.rows).map(({ block }) => blocker(block!.slot));
    return { address, bytes: size, blocks: pieces.length, first };
  }

  private request(line: number, size: number, stack: number): Request {
    const { frames } = partedStack(this.engine.circumstances.stacks.framesOf(stack));
    return { line, size, frames };
  }
}

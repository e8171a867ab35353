import { alignDown, alignUp } from '../../base/sizes.ts';
import { BREAK_START } from '../../heap/heap.ts';
import { Arena } from './arena.ts';
import { LEAST_CHUNK, OVERHEAD } from './chunks.ts';
import type { Shared } from './shared.ts';

/** The first thread's arena, whose heap is the break. */
export class MainArena extends Arena {
  constructor(shared: Shared) {
    super(shared, 0, shared.chunks.create(shared.heap.brk, 0));
  }

  grow(size: number): boolean {
    const { heap, log, topPad } = this.shared;
    log?.notFound(size - OVERHEAD, 'sbrk');
    const bytes = alignUp(size + topPad + LEAST_CHUNK - this.top.span, heap.pageSize);
    if (heap.sbrk(bytes) === 0) return false;
    this.top.span += bytes;
    return true;
  }

  /** malloc_trim lowers the break whatever the threshold. It leaves the tops of other arenas alone. */
  trimTo(pad: number): void {
    this.shared.work.lock(this.lock);
    this.lowerBreak(bytesBeyond(pad, this.top.span, this.shared));
  }

  protected trim(): void {
    this.lowerBreak(trimmableBytes(this.top.span, this.shared));
  }

  protected get heapBytes(): number {
    return this.shared.heap.brk - BREAK_START;
  }

  private lowerBreak(bytes: number): void {
    this.shared.heap.sbrk(-bytes);
    this.top.span -= bytes;
  }
}

/** The whole pages by which a top of some size exceeds the pad, once it is past the threshold. */
export function trimmableBytes(topSize: number, shared: Shared): number {
  return topSize < shared.trimThreshold ? 0 : bytesBeyond(shared.topPad, topSize, shared);
}

function bytesBeyond(pad: number, topSize: number, { heap }: Shared): number {
  return Math.max(0, alignDown(topSize - LEAST_CHUNK - 1 - pad, heap.pageSize));
}

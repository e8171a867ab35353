import { floorLog2 } from '../../base/sizes.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { SizeTally } from '../../indexes/size-tally.ts';
import { classOf, unitsOf } from '../parts/size-classes.ts';
import type { AllocatorMetrics, Services } from '../policy.ts';

const CLASSES_PER_DOUBLING = 8;

export interface BigBlock extends Extent {
  arena: number;
  /** The stack that it returns to. */
  home: BigBlock[];
}

/**
 * The last bucket of every arena: blocks that are mapped whole, and kept for reuse when freed.
 * Above 16 pages sizes round up, by an eighth at most, so that reuse needs no search.
 */
export class BigBuckets {
  /** A stack of free blocks for each arena, size class and alignment. */
  private readonly stacks = new Map<number, BigBlock[]>();
  private readonly freeSizes = new SizeTally();
  private usedBytes = 0;

  constructor(private readonly context: Services) {}

  take(arena: number, size: number, alignment: number): number {
    const { heap, log, keep } = this.context;
    const sizeClass = classOf(Math.ceil(size / heap.pageSize), CLASSES_PER_DOUBLING);
    const bytes = unitsOf(sizeClass, CLASSES_PER_DOUBLING) * heap.pageSize;
    const home = this.stackFor(arena, sizeClass, Math.max(alignment, heap.pageSize));
    let block = home.pop();
    if (block) {
      this.freeSizes.remove(bytes);
      log?.found(bytes);
    } else {
      log?.mappedRegion(bytes);
      block = { address: heap.mmap(bytes, alignment), size: bytes, arena, home };
      if (block.address === 0) return 0;
    }
    keep(block);
    this.usedBytes += bytes;
    return block.address;
  }

  release(block: BigBlock): void {
    this.context.work.lock(block.arena);
    block.home.push(block);
    this.usedBytes -= block.size;
    this.freeSizes.add(block.size);
    this.context.log?.freed(block.size);
  }

  metrics(): AllocatorMetrics {
    return {
      payloadBytes: this.usedBytes,
      metadataBytes: 0,
      freeBytes: this.freeSizes.bytes,
      freeLength: this.freeSizes.count,
      largestFreeBytes: this.freeSizes.largest,
    };
  }

  *[Symbol.iterator](): Generator<Extent> {
    for (const stack of this.stacks.values()) {
      for (const { address, size } of stack.toReversed()) yield { address, size };
    }
  }

  private stackFor(arena: number, sizeClass: number, alignment: number): BigBlock[] {
    const key = (arena * 512 + sizeClass) * 32 + floorLog2(alignment);
    if (!this.stacks.has(key)) this.stacks.set(key, []);
    return this.stacks.get(key)!;
  }
}

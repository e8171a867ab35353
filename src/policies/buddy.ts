// The binary buddy system. Every block is a power of two and lies at a multiple of its size, so the
// one block that it may merge with, its buddy, is found by arithmetic.

import { InputError } from '../base/errors.ts';
import { alignDown, alignUp, ceilLog2, floorLog2, powerOfTwo } from '../base/sizes.ts';
import type { Heap } from '../heap/heap.ts';
import { AddressMap } from '../indexes/address-map.ts';
import { type Linked, LinkedList } from '../indexes/linked-list.ts';
import type { Extent } from '../indexes/range-set.ts';
import { LargeBlocks } from './parts/large-blocks.ts';
import {
  type Allocator,
  type AllocatorMetrics,
  type DebugLog,
  definePolicy,
  type Demand,
  type Services,
  type Work,
} from './policy.ts';

export const buddy = definePolicy({
  name: 'buddy',
  summary: 'Powers of two that split in halves and merge with their buddies',
  source: 'Knowlton, A Fast Storage Allocator, 1965',
  parameters: {
    header: { default: 16, max: 1024, summary: 'bytes before each payload' },
    min: { default: 32, min: 1, max: 2 ** 30, powerOfTwo: true, summary: 'the smallest block' },
    max: {
      default: 2 ** 20,
      min: 64,
      max: 2 ** 30,
      powerOfTwo: true,
      summary: 'the block that is mapped when none fits; more is large',
    },
  },

  create(context) {
    const { header, min, max } = context.parameters;
    const fixed = context.heap.takeFixedHeap();
    if (fixed)
      return new BuddySystem(context, header, floorLog2(min), floorLog2(fixed.size), fixed);
    const least = Math.max(min, context.heap.pageSize);
    if (max < least) {
      throw new InputError(`max=${max} is below min or the page size\nMake it at least ${least}.`);
    }
    return new BuddySystem(context, header, floorLog2(min), floorLog2(max));
  },
});

/** A block of order n has 2^n bytes. */
interface FreeBlock extends Linked<FreeBlock> {
  address: number;
  order: number;
}

class BuddySystem implements Allocator {
  readonly alignment: number;
  private readonly lowestOrder: number;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly work: Work;
  private readonly large: LargeBlocks;
  /** A LIFO list for each order. */
  private readonly lists: LinkedList<FreeBlock>[];
  private readonly freeAt = new AddressMap<FreeBlock>();
  private readonly keep: (order: number) => void;
  private usedBlocks = 0;
  private usedBytes = 0;
  private freeBytes = 0;
  /** The end of a fixed heap that is too short for a block. */
  private oddBytes = 0;

  constructor(
    context: Services,
    readonly header: number,
    lowestOrder: number,
    private readonly topOrder: number,
    private readonly fixed?: Extent,
  ) {
    this.alignment = Math.min(header & -header || Infinity, powerOfTwo(lowestOrder));
    // A block that could not hold a header is never made.
    this.lowestOrder = Math.max(lowestOrder, ceilLog2(header + 1));
    this.heap = context.heap;
    this.log = context.log;
    this.work = context.work;
    this.keep = context.keep;
    this.large = new LargeBlocks(context, header);
    this.lists = Array.from({ length: topOrder + 1 }, () => new LinkedList());
    if (fixed) this.fileWhole(fixed);
  }

  malloc(size: number): number {
    return this.memalign(this.alignment, size);
  }

  memalign(alignment: number, size: number): number {
    const offset = alignUp(this.header, alignment);
    const order = this.orderFor(offset + size, alignment);
    if (order > this.topOrder)
      return this.fixed ? 0 : this.large.malloc(size, Math.max(alignment, this.alignment));
    const block = this.obtain(order);
    if (block === 0) return 0;
    this.log?.found(this.payloadOf(order));
    this.keep(order);
    this.usedBlocks++;
    this.usedBytes += powerOfTwo(order);
    return block + offset;
  }

  free(address: number, _size: number, _thread: number, ownOrder?: number): void {
    if (ownOrder === undefined) return this.large.free(address);
    this.usedBlocks--;
    this.usedBytes -= powerOfTwo(ownOrder);

    let order = ownOrder;
    let block = alignDown(address, powerOfTwo(order));
    for (; order < this.topOrder; order++) {
      const parent = alignDown(block, powerOfTwo(order + 1));
      const other = this.freeAt.get(block === parent ? parent + powerOfTwo(order) : parent);
      this.work.insertSteps++;
      if (other?.order !== order) break;
      this.unfile(other);
      this.log?.coalesced(this.payloadOf(order), this.payloadOf(order), this.payloadOf(order + 1));
      block = parent;
    }
    this.file(block, order);
    this.log?.freed(this.payloadOf(ownOrder));
  }

  usableSize(address: number, _size: number, order?: number): number {
    if (order === undefined) return this.large.usableSize(address);
    return alignDown(address, powerOfTwo(order)) + powerOfTwo(order) - address;
  }

  metrics(): AllocatorMetrics {
    const headers = this.usedBlocks * this.header;
    const highest = this.lists.findLastIndex((list) => list.first !== undefined);
    return {
      payloadBytes: this.usedBytes - headers + this.large.payloadBytes,
      metadataBytes: headers + this.large.metadataBytes + this.oddBytes,
      freeBytes: this.freeBytes,
      freeLength: this.freeAt.size,
      largestFreeBytes: highest < 0 ? 0 : powerOfTwo(highest),
    };
  }

  *freeBlocks(): Generator<Extent> {
    for (const list of this.lists) {
      for (const { address, order } of list) yield { address, size: powerOfTwo(order) };
    }
  }

  demandOf(size: number, alignment: number): Demand {
    const order = this.orderFor(alignUp(this.header, alignment) + size, alignment);
    const span = powerOfTwo(order);
    const isMetBy = (run: Extent): boolean =>
      order <= this.topOrder && alignUp(run.address, span) + span <= run.address + run.size;
    return { span, isMetBy };
  }

  private orderFor(bytes: number, alignment: number): number {
    return Math.max(ceilLog2(Math.max(bytes, alignment)), this.lowestOrder);
  }

  /** A heap that is no power of two becomes several blocks, each as large as its place allows. */
  private fileWhole({ address, size }: Extent): void {
    const end = address + size;
    while (end - address >= powerOfTwo(this.lowestOrder)) {
      let order = floorLog2(end - address);
      while (alignDown(address, powerOfTwo(order)) !== address) order--;
      if (order >= this.lowestOrder) this.file(address, order);
      address += powerOfTwo(order);
    }
    this.oddBytes = size - this.freeBytes;
  }

  /** Takes the smallest free block that fits, and halves it until it has the order wanted. */
  private obtain(wanted: number): number {
    let order = wanted;
    while (order < this.topOrder && this.lists[order].first === undefined) order++;
    this.work.searchSteps += order - wanted + 1;
    const found = this.lists[order].first;
    if (found) this.unfile(found);
    else if (this.fixed) return 0;
    else this.log?.notFound(this.payloadOf(wanted), 'mmap');
    const block = found ? found.address : this.heap.mmap(powerOfTwo(order), powerOfTwo(order));
    if (block === 0) return 0;
    while (order-- > wanted) {
      this.log?.split(this.payloadOf(order), this.payloadOf(order));
      this.file(block + powerOfTwo(order), order);
      // A smaller half shares its page with the block that is handed out.
      if (powerOfTwo(order) >= this.heap.pageSize)
        this.heap.touch(block + powerOfTwo(order), this.header || 1);
    }
    return block;
  }

  private payloadOf(order: number): number {
    return powerOfTwo(order) - this.header;
  }

  private file(address: number, order: number): void {
    const block = { address, order, previous: undefined, next: undefined };
    this.lists[order].pushFront(block);
    this.freeAt.add(address, block);
    this.freeBytes += powerOfTwo(order);
  }

  private unfile(block: FreeBlock): void {
    this.lists[block.order].remove(block);
    this.freeAt.take(block.address);
    this.freeBytes -= powerOfTwo(block.order);
  }
}

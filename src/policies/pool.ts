// Pools of fixed-size slots. A request rounds up to a size class and takes a slot in one of that
// class's slabs. Slots need no header: the slab that an address lies in knows their size.

import { InputError } from '../base/errors.ts';
import { alignUp } from '../base/sizes.ts';
import type { Heap } from '../heap/heap.ts';
import { LinkedList } from '../indexes/linked-list.ts';
import type { Extent } from '../indexes/range-set.ts';
import { LargeBlocks } from './parts/large-blocks.ts';
import { classOf, unitsOf } from './parts/size-classes.ts';
import { Slab } from './parts/slab.ts';
import {
  type Allocator,
  type AllocatorMetrics,
  type DebugLog,
  definePolicy,
  type Services,
  type Work,
} from './policy.ts';

const QUANTUM = 16;
const CLASSES_PER_DOUBLING = 4;
/** A slab's own record. It sits at the end, so that slots keep their natural alignment. */
const SLAB_RECORD = 64;

export const pool = definePolicy({
  name: 'pool',
  summary: 'Fixed-size slots in slabs; an empty slab is unmapped',
  source: 'Bonwick, The Slab Allocator: An Object-Caching Kernel Memory Allocator, 1994',
  whyNoFixedHeap: 'it maps each slab and each large block, and cannot cut them from one block',
  parameters: {
    slab: { default: 65_536, min: 128, max: 2 ** 30, powerOfTwo: true, summary: 'bytes in a slab' },
    max: {
      default: 8192,
      min: QUANTUM,
      max: 2 ** 29,
      summary: 'the largest slot, at most half a slab; more is large',
    },
  },

  create(context) {
    const { slab, max } = context.parameters;
    const { pageSize } = context.heap;
    if (slab < pageSize) {
      throw new InputError(`slab=${slab} is less than a page\nMake it at least ${pageSize}.`);
    }
    return new Pools(context, slab, Math.min(max, slab / 2));
  },
});

class SizeClass {
  /** Its slabs that have a slot to give, the one last freed from full first. */
  readonly open = new LinkedList<Slab<SizeClass>>();
  readonly slotsPerSlab: number;
  slabs = 0;
  liveSlots = 0;

  constructor(
    readonly slotSize: number,
    slabSize: number,
  ) {
    this.slotsPerSlab = Math.floor((slabSize - SLAB_RECORD) / slotSize);
  }
}

class Pools implements Allocator {
  readonly alignment = QUANTUM;
  private readonly classes: SizeClass[];
  /** In C, rounding a slot's address down would find its slab. */
  private readonly keep: (slab: Slab<SizeClass>) => void;
  private readonly large: LargeBlocks;
  private readonly heap: Heap;
  private readonly log: DebugLog | undefined;
  private readonly work: Work;

  constructor(
    context: Services,
    private readonly slabSize: number,
    private readonly largestSlot: number,
  ) {
    this.classes = Array.from(
      { length: classFor(largestSlot) + 1 },
      (_, index) => new SizeClass(unitsOf(index, CLASSES_PER_DOUBLING) * QUANTUM, slabSize),
    );
    this.large = new LargeBlocks(context);
    this.heap = context.heap;
    this.log = context.log;
    this.work = context.work;
    this.keep = context.keep;
  }

  malloc(size: number): number {
    if (size > this.largestSlot) return this.large.malloc(size);
    return this.takeSlot(this.classes[classFor(size)]);
  }

  /** A slot is as aligned as its size is, so this takes the first class that is aligned enough. */
  memalign(alignment: number, size: number): number {
    const sizeClass = this.classes.find(
      ({ slotSize }) => slotSize >= size && alignUp(slotSize, alignment) === slotSize,
    );
    const isSmall = sizeClass !== undefined && size <= this.largestSlot;
    return isSmall ? this.takeSlot(sizeClass) : this.large.malloc(size, alignment);
  }

  free(address: number, _size: number, _thread: number, slab?: Slab<SizeClass>): void {
    if (slab === undefined) return this.large.free(address);
    const sizeClass = slab.owner;
    if (slab.live === sizeClass.slotsPerSlab) sizeClass.open.pushFront(slab);
    slab.release(address);
    sizeClass.liveSlots--;
    if (slab.live === 0) this.unmapSlab(slab);
    this.log?.freed(slab.slotSize);
  }

  usableSize(address: number, _size: number, slab?: Slab<SizeClass>): number {
    return slab?.slotSize ?? this.large.usableSize(address);
  }

  metrics(): AllocatorMetrics {
    const totals = {
      payloadBytes: this.large.payloadBytes,
      metadataBytes: 0,
      freeBytes: 0,
      freeLength: 0,
      largestFreeBytes: 0,
    };
    for (const { slotSize, slotsPerSlab, slabs, liveSlots } of this.classes) {
      const freeSlots = slabs * slotsPerSlab - liveSlots;
      totals.payloadBytes += liveSlots * slotSize;
      totals.metadataBytes += slabs * (this.slabSize - slotsPerSlab * slotSize);
      totals.freeBytes += freeSlots * slotSize;
      totals.freeLength += freeSlots;
      if (freeSlots > 0) totals.largestFreeBytes = slotSize;
    }
    return totals;
  }

  *freeBlocks(): Generator<Extent> {
    for (const { open, slotSize } of this.classes) {
      for (const slab of open) {
        yield* slab.freedSlots();
        const { address, size } = slab.uncutBlock();
        for (let at = 0; at < size; at += slotSize) yield { address: address + at, size: slotSize };
      }
    }
  }

  private takeSlot(sizeClass: SizeClass): number {
    const slab = sizeClass.open.first ?? this.mapSlab(sizeClass);
    if (slab === undefined) return 0;
    this.work.searchSteps++;
    const address = slab.freed > 0 ? slab.reuse() : slab.cut();
    if (slab.live === sizeClass.slotsPerSlab) sizeClass.open.remove(slab);
    sizeClass.liveSlots++;
    this.keep(slab);
    this.log?.found(slab.slotSize);
    return address;
  }

  private mapSlab(sizeClass: SizeClass): Slab<SizeClass> | undefined {
    this.log?.notFound(sizeClass.slotSize, 'mmap');
    const start = this.heap.mmap(this.slabSize, this.slabSize);
    if (start === 0) return undefined;
    this.heap.touch(start + this.slabSize - SLAB_RECORD, SLAB_RECORD);
    const slab = new Slab(sizeClass, start, sizeClass.slotSize, sizeClass.slotsPerSlab);
    sizeClass.open.pushFront(slab);
    sizeClass.slabs++;
    return slab;
  }

  private unmapSlab(slab: Slab<SizeClass>): void {
    this.log?.unmappedRegion(this.slabSize);
    slab.owner.open.remove(slab);
    slab.owner.slabs--;
    this.heap.munmap(slab.firstSlot, this.slabSize);
  }
}

function classFor(size: number): number {
  return classOf(Math.ceil(size / QUANTUM), CLASSES_PER_DOUBLING);
}

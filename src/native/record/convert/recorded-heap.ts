import { grown } from '../../../base/arrays.ts';
import { LIMITS } from '../../../base/limits.ts';
import { ceilLog2, powerOfTwo } from '../../../base/sizes.ts';
import { grouped } from '../../../base/text.ts';
import { NumberMap } from '../../../indexes/number-map.ts';
import { CALLOC, EXIT, FREE, MALLOC, MEMALIGN, NULL_SLOT, REALLOC } from '../../../trace/batch.ts';
import type { BatchBuilder } from '../../../trace/builder.ts';
import { type Events, KIND } from './events.ts';

/** Oldest first. In columns, since there may be millions. */
export interface LiveBlocks {
  addresses: Float64Array;
  sizes: Float64Array;
  stacks: Float64Array;
}

/** glibc's memalign takes any alignment, and rounds it up. */
function alignmentOf(asked: number): number {
  if (asked <= LIMITS.alignment) return powerOfTwo(ceilLog2(asked));
  throw new Error(`an alignment of ${grouped(asked)} is past heapsim's limit of 1 GiB`);
}

/** Turns one process's events, which name blocks by address, into calls. A block's id is its slot. */
export class RecordedHeap {
  /** A call that passes a limit throws, and is not counted. */
  calls = 0;
  /** Releases of unknown addresses and allocations at live ones: signs of calls that went unseen. */
  mismatches = 0;

  private readonly slots = new NumberMap();
  private sizes = new Float64Array(256);
  private stacks = new Int32Array(256);
  private births = new Float64Array(256);
  private allocations = 0;
  /** The trace's number for each of the recorder's threads. */
  private readonly threads: number[] = [];
  private threadCount = 0;
  /** For each thread, the block that it last passed to realloc. */
  private readonly resizedSlot: number[] = [];
  private readonly resizedAddress: number[] = [];

  constructor(private readonly out: BatchBuilder) {}

  /** What a child forked now would inherit. */
  liveBlocks(): LiveBlocks {
    const addresses = new Float64Array(this.slots.size);
    const slots = new Int32Array(this.slots.size);
    let count = 0;
    for (const [address, slot] of this.slots.entries()) {
      addresses[count] = address;
      slots[count++] = slot;
    }
    const births = new Float64Array(slots).map((slot) => this.births[slot]);
    const order = births.map((_, at) => at).toSorted((a, b) => births[a] - births[b]);
    return {
      addresses: order.map((at) => addresses[at]),
      sizes: order.map((at) => this.sizes[slots[at]]),
      stacks: order.map((at) => this.stacks[slots[at]]),
    };
  }

  inherit(address: number, size: number): void {
    this.allocate(MALLOC, this.out.numberedThread(0), address, size);
  }

  apply({ kind, thread: recorded, address, size, argument }: Events): void {
    if (kind === KIND.threadExit) return;
    const thread = this.thread(recorded);
    if (kind === KIND.reallocStart) {
      this.resizedAddress[thread] = address;
      this.resizedSlot[thread] = this.take(address);
      return;
    }
    if (kind === KIND.reallocEnd) return this.reallocate(thread, address, size);
    if (kind === KIND.free) return this.free(thread, this.take(address));
    if (kind === KIND.malloc) this.allocate(MALLOC, thread, address, size);
    else if (kind === KIND.calloc) this.allocate(CALLOC, thread, address, size, argument);
    else this.allocate(MEMALIGN, thread, address, size, alignmentOf(argument));
    this.calls++;
  }

  endThread(recorded: number): void {
    this.out.add(EXIT, this.thread(recorded), NULL_SLOT);
  }

  private thread(recorded: number): number {
    return (this.threads[recorded] ??= this.out.numberedThread(this.threadCount++));
  }

  private take(address: number): number {
    if (address === 0) return NULL_SLOT;
    const slot = this.slots.take(address);
    if (slot < 0) this.mismatches++;
    return Math.max(slot, NULL_SLOT);
  }

  private place(slot: number, address: number, size: number): void {
    const known = this.slots.size;
    this.slots.set(address, slot);
    if (this.slots.size === known) this.mismatches++;
    this.sizes[slot] = size;
    this.stacks[slot] = this.out.stack;
  }

  private allocate(op: number, thread: number, address: number, size: number, argument = 0): void {
    const slot = this.out.takeSlot();
    if (slot >= this.sizes.length) {
      this.sizes = grown(this.sizes);
      this.stacks = grown(this.stacks);
      this.births = grown(this.births);
    }
    this.births[slot] = this.allocations++;
    this.place(slot, address, size);
    this.out.add(op, thread, slot, slot, size, argument);
  }

  private free(thread: number, slot: number): void {
    if (slot === NULL_SLOT) return;
    this.calls++;
    this.out.releaseSlot(slot);
    this.out.add(FREE, thread, slot, slot);
  }

  private reallocate(thread: number, address: number, size: number): void {
    const slot = this.resizedSlot[thread];
    if (size === 0) this.free(thread, slot);
    if (address === 0) {
      const failedAndKept = size > 0 && slot !== NULL_SLOT;
      if (failedAndKept) this.slots.set(this.resizedAddress[thread], slot);
      return;
    }
    if (size === 0) this.allocate(MALLOC, thread, address, 0);
    else if (slot === NULL_SLOT) this.allocate(REALLOC, thread, address, size);
    else {
      this.place(slot, address, size);
      this.out.add(REALLOC, thread, slot, slot, size);
    }
    this.calls++;
  }
}

import { grown } from '../../base/arrays.ts';
import type { Linked } from '../../indexes/linked-list.ts';
import type { Extent } from '../../indexes/range-set.ts';

const NO_SLOTS = new Int32Array(0);

/** A run of equal slots. Freed ones are reused last in, first out; the rest are cut off in order. */
export class Slab<Owner> implements Linked<Slab<Owner>> {
  previous: Slab<Owner> | undefined = undefined;
  next: Slab<Owner> | undefined = undefined;
  /** Slots in use, freed, and never yet cut off. */
  live = 0;
  freed = 0;
  uncut: number;
  /** The offsets of the freed slots. */
  private stack = NO_SLOTS;

  constructor(
    readonly owner: Owner,
    readonly firstSlot: number,
    readonly slotSize: number,
    private readonly capacity: number,
  ) {
    this.uncut = capacity;
  }

  reuse(): number {
    this.live++;
    return this.firstSlot + this.stack[--this.freed];
  }

  cut(): number {
    this.live++;
    return this.firstSlot + (this.capacity - this.uncut--) * this.slotSize;
  }

  release(address: number): void {
    if (this.freed === this.stack.length) this.stack = grown(this.stack, 16);
    this.stack[this.freed++] = address - this.firstSlot;
    this.live--;
  }

  /** Makes a slab with no live slot one block again. */
  makeWhole(): void {
    this.freed = 0;
    this.uncut = this.capacity;
  }

  *freedSlots(): Generator<Extent> {
    for (let at = this.freed - 1; at >= 0; at--) {
      yield { address: this.firstSlot + this.stack[at], size: this.slotSize };
    }
  }

  uncutBlock(): Extent {
    const address = this.firstSlot + (this.capacity - this.uncut) * this.slotSize;
    return { address, size: this.uncut * this.slotSize };
  }
}

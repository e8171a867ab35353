import { alignUp } from '../base/sizes.ts';
import type { Extent } from '../indexes/range-set.ts';
import { moveBlock } from '../policies/parts/moves.ts';
import type { Allocator } from '../policies/policy.ts';

/** An allocator with every optional method: its own, or else one made from malloc and free. */
export class CompleteAllocator {
  readonly alignment: number;
  readonly header: number;
  /** For each block of the default memalign: what `malloc` returned, and what it was asked for. */
  private readonly shifted = new Map<number, Extent>();

  constructor(readonly own: Allocator) {
    this.alignment = own.alignment ?? 1;
    this.header = own.header ?? 0;
  }

  malloc(size: number, thread: number): number {
    return this.own.malloc(size, thread);
  }

  calloc(size: number, thread: number): number {
    return this.own.calloc ? this.own.calloc(size, thread) : this.own.malloc(size, thread);
  }

  free(address: number, size: number, thread: number, kept: unknown): void {
    const real = this.realBlock(address);
    if (real === undefined) return this.own.free(address, size, thread, kept);
    this.shifted.delete(address);
    this.own.free(real.address, real.size, thread, kept);
  }

  realloc(address: number, size: number, newSize: number, thread: number, kept: unknown): number {
    const { own } = this;
    if (this.realBlock(address)) return moveBlock(this, address, size, newSize, thread, kept);
    if (own.realloc) return own.realloc(address, size, newSize, thread, kept);
    // Staying is safe only if `free` would still see the same block, given the new size.
    const usable = own.usableSize?.(address, size, kept) ?? 0;
    const stays = usable >= newSize && own.usableSize?.(address, newSize, kept) === usable;
    return stays || newSize === size
      ? address
      : moveBlock(own, address, size, newSize, thread, kept);
  }

  memalign(alignment: number, size: number, thread: number): number {
    const { own } = this;
    if (own.memalign) return own.memalign(alignment, size, thread);
    if (alignment <= this.alignment) return own.malloc(size, thread);
    const roomy = size + alignment - this.alignment;
    const address = own.malloc(roomy, thread);
    if (!address) return address;
    const aligned = alignUp(address, alignment);
    this.shifted.set(aligned, { address, size: roomy });
    return aligned;
  }

  usableSize(address: number, size: number, kept: unknown): number {
    const real = this.realBlock(address);
    if (real === undefined) return this.ownUsableSize(address, size, kept);
    return real.address + this.ownUsableSize(real.address, real.size, kept) - address;
  }

  private realBlock(address: number): Extent | undefined {
    return this.shifted.size === 0 ? undefined : this.shifted.get(address);
  }

  private ownUsableSize(address: number, size: number, kept: unknown): number {
    return this.own.usableSize?.(address, size, kept) ?? size;
  }
}

import type { Allocator } from '../policy.ts';
import { moveBlock } from './moves.ts';

/**
 * Gives a design the stand-ins of c/common/stand-ins.c. `CompleteAllocator` has the same calloc and
 * memalign. Its realloc differs, since it asks for a block's usable size, which C cannot.
 */
export function lacking(design: Allocator, emulated: readonly string[]): Allocator {
  const own = <Name extends 'calloc' | 'realloc' | 'memalign'>(name: Name): Allocator[Name] =>
    emulated.includes(name) ? undefined : (design[name]?.bind(design) as Allocator[Name]);
  /** For a block that has shrunk in place, the size that it was allocated with. */
  const capacities = new Map<number, number>();
  const allocator: Allocator = {
    header: design.header,
    locks: design.locks,
    malloc: design.malloc.bind(design),
    calloc: own('calloc'),
    realloc: own('realloc'),
    memalign: own('memalign'),
    threadExit: design.threadExit?.bind(design),
    usableSize: design.usableSize?.bind(design),
    metrics: design.metrics?.bind(design),
    freeBlocks: design.freeBlocks?.bind(design),
    demandOf: emulated.includes('memalign')
      ? design.demandOf && ((size, alignment) => design.demandOf!(size + alignment - 1, 1))
      : design.demandOf?.bind(design),
    free(address, size, thread, kept) {
      design.free(address, capacities.get(address) ?? size, thread, kept);
      capacities.delete(address);
    },
  };
  if (emulated.includes('realloc')) {
    allocator.realloc = (address, size, newSize, thread, kept) => {
      const capacity = capacities.get(address) ?? size;
      if (newSize > capacity) return moveBlock(allocator, address, size, newSize, thread, kept);
      capacities.set(address, capacity);
      return address;
    };
  }
  return allocator;
}

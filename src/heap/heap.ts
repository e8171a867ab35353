import type { Extent } from '../indexes/range-set.ts';

/**
 * What a policy can ask of the operating system. No bytes exist: only addresses. A request that the
 * heap limit forbids returns 0 (or false). Sizes round up to whole pages, except for `sbrk`.
 */
export interface Heap {
  readonly pageSize: number;
  /** The address of the break. */
  readonly brk: number;
  /**
   * Gives all of a fixed heap, and undefined for a heap that grows. A policy that can work in a fixed
   * heap calls this in `create`. It then gets no more from `sbrk` or `mmap`.
   */
  takeFixedHeap(): Extent | undefined;
  /** @internal True while there is a fixed heap that the policy has not taken. */
  readonly offersFixedHeap: boolean;
  /** Moves the break up or down, and returns where it was. */
  sbrk(bytes: number): number;
  /** Maps pages at the top of the highest gap that holds them. `alignment` is a power of two. */
  mmap(bytes: number, alignment?: number): number;
  /** Gives back any whole pages that `mmap` or `reserve` handed out. */
  munmap(address: number, bytes: number): void;
  /** Resizes a mapping, moving it if it cannot grow where it is, and returns its address. */
  mremap(address: number, oldBytes: number, newBytes: number): number;
  /** Sets addresses aside as `mmap` does, but they do not count as heap until committed. */
  reserve(bytes: number, alignment?: number): number;
  commit(address: number, bytes: number): boolean;
  decommit(address: number, bytes: number): void;
  /** As madvise with MADV_DONTNEED: mapped pages stay in the heap, but are no longer resident. */
  discard(address: number, bytes: number): void;
  /** Says that the allocator writes a record of its own here, which makes the pages resident. */
  touch(address: number, bytes: number): void;
  /**
   * Says that a reservation carries on from the pages of an earlier one.
   * @internal
   */
  carryOn(reservation: Extent, from: Extent): void;
}

export interface HeapOptions {
  /** A power of two. The default is 4096. */
  pageSize?: number;
  /** `linux` (the default) lets mappings touch; `isolated` keeps a guard page between them. */
  placement?: 'linux' | 'isolated';
  /** Growth past this many bytes fails. */
  heapLimit?: number;
  /** The policy has this many bytes from the start, and can get no more. */
  fixedHeap?: number;
}

export function isBounded({ heapLimit, fixedHeap }: HeapOptions): boolean {
  return heapLimit !== undefined || fixedHeap !== undefined;
}

export const DEFAULT_PAGE_SIZE = 4096;
export const BREAK_START = 0x1000_0000;
/** The break stays below this address, and mappings above it. */
export const BREAK_END = BREAK_START + 2 ** 46;
export const MOST_FIXED_BYTES = 2 ** 44;
export const MAPPINGS_END = 0x7f00_0000_0000;

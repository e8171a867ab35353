import type { Heap } from '../heap/heap.ts';
import type { Extent } from '../indexes/range-set.ts';
import type { Parameters, ParameterValue, ParameterValues } from './parameters.ts';
import type { Holdings, RealAllocatorModel } from './real-allocator.ts';

/** An allocator design. A plug-in exports one as its default. */
export interface Policy<P extends Parameters = Parameters> {
  name?: string;
  /** One line, for `heapsim policies`. */
  summary?: string;
  /** The book, paper or program that the design comes from. */
  source?: string;
  parameters?: P;
  /** @internal Only for a built-in policy that models a real allocator. */
  real?: RealAllocatorModel;
  /** @internal Why a built-in policy cannot work in a fixed heap. */
  whyNoFixedHeap?: string;
  /** Makes an allocator for an empty heap: once for each replay, and again after each `reset`. */
  create(context: PolicyContext<P>): Allocator;
}

export interface PolicyContext<P extends Parameters = Parameters> {
  readonly heap: Heap;
  /** Undefined when nobody reads the log, so write `log?.found(size)`. */
  readonly log: DebugLog | undefined;
  readonly work: Work;
  /**
   * Keeps a value with the block that this call returns, as a header would in C. It comes back as
   * `kept` wherever that block is passed.
   */
  readonly keep: (value: unknown) => void;
  readonly parameters: ParameterValues<P>;
  /** The parameters that the user set, even if to their defaults. */
  readonly given: ReadonlySet<string>;
}

/** What the parts of an allocator need from its context. */
export type Services = Pick<PolicyContext, 'heap' | 'log' | 'work' | 'keep'>;

/**
 * Addresses are those of payloads; returning 0 means that the call failed. Sizes are at least 1,
 * and `size` beside an address is what the program last asked that block to hold. Threads count
 * from 0. Only `malloc` and `free` are required.
 */
export interface Allocator {
  /** What every payload's address is a multiple of. The default is 1. */
  readonly alignment?: number;
  /** Bytes before each payload that belong to its block. The default is 0. */
  readonly header?: number;
  /** Names for the locks that `work.lock` takes. The default is one lock around every call. */
  readonly locks?: readonly string[];

  malloc(size: number, thread: number): number;
  free(address: number, size: number, thread: number, kept: unknown): void;

  /** The default is `malloc`. */
  calloc?(size: number, thread: number): number;
  /** The default stays in place if `usableSize` allows, and else is `malloc`, then `free`. */
  realloc?(address: number, size: number, newSize: number, thread: number, kept: unknown): number;
  /** The default asks `malloc` for enough extra bytes to find an aligned address among them. */
  memalign?(alignment: number, size: number, thread: number): number;
  threadExit?(thread: number): void;
  /** malloc_trim: gives back what it can, but leaves `pad` bytes at the top. The default does nothing. */
  mallocTrim?(pad: number): void;
  /** @internal Applies something that a recording says of the real allocator. */
  follow?(setting: Setting): void;
  /** @internal The parameters in force after `follow`, and the settings that it could not apply. */
  readonly settings?: { values: Record<string, ParameterValue>; unmodelled: Iterable<string> };
  /** @internal Where the free bytes are. */
  holdings?(): Holdings;
  /** @internal For an allocator with no `freeBlocks`: what is neither a block nor free. */
  records?(): Extent[];
  /** @internal What a request needs, to explain a failure. `alignment` is 1 unless it asks for more. */
  demandOf?(size: number, alignment: number): Demand;

  /** How many bytes a block could hold. The default is its size. */
  usableSize?(address: number, size: number, kept: unknown): number;
  /** Called often, so keep it cheap. The default counts all that lies between blocks as free. */
  metrics?(): AllocatorMetrics;
  /** The free blocks with their headers, in list order, for drawings. */
  freeBlocks?(): Iterable<Extent>;
}

/**
 * The free block that a request needs. Sizes are spans, which include the header.
 * @internal
 */
export interface Demand {
  span: number;
  /** The least that the search accepts, if that is more. */
  soughtSpan?: number;
  /** Whether a free run would do, if its size alone does not say. The limit leaves `room` bytes. */
  isMetBy?(run: Extent, room: number): boolean;
}

/** Something that a recording says of how the real allocator was set. */
export type Setting =
  | { kind: 'fact'; name: string; value: string }
  | { kind: 'env'; name: string; value: string }
  | { kind: 'mallopt'; name: string; value: number };

/** The first three must add up to the size of the heap. */
export interface AllocatorMetrics {
  /** The payloads of blocks in use: what was asked for, and padding. */
  payloadBytes: number;
  /** The headers of blocks in use, and all other bookkeeping. */
  metadataBytes: number;
  /** Free blocks, with their headers. */
  freeBytes: number;
  freeLength: number;
  largestFreeBytes: number;
  /** How many nodes a search may walk, if not `freeLength`. The timing model reads it. */
  listLength?: number;
}

/** Where an allocator reports what the same design would have done in C. */
export interface Work {
  /** Add the nodes examined to find a fit, the chosen one included. */
  searchSteps: number;
  /** Add the nodes passed to find a freed block's place. */
  insertSteps: number;
  /** Takes one of the allocator's `locks`, by its index, and lets go of the one held. */
  lock(index: number): void;
  /** Lets go early. The end of a call does so anyway. */
  unlock(): void;
}

/** Returns its argument. It is there so that TypeScript can infer the types of the parameters. */
export function definePolicy<const P extends Parameters>(policy: Policy<P>): Policy<P> {
  return policy;
}

/** The lines of the DEBUG log. Sizes are payloads, except those of regions. */
export interface DebugLog {
  /** `malloc: block of size N not found - calling mmap` */
  notFound(size: number, calling: 'mmap' | 'sbrk'): void;
  /** `malloc: splitting - blocks of size A and B created` */
  split(size: number, rest: number): void;
  /** `malloc: block of size N found` */
  found(size: number): void;
  /** `malloc: large block - mmap region of size N` */
  mappedRegion(size: number): void;
  /** `free: coalesce blocks of size A and B to new block of size C` */
  coalesced(lower: number, upper: number, merged: number): void;
  /** `free: munmap region of size N` */
  unmappedRegion(size: number): void;
  /** `Freed N bytes` */
  freed(size: number): void;
  /** A line of the policy's own. */
  say(text: string): void;
}

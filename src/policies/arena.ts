// An arena for each thread, so that threads seldom meet at a lock, and in each arena a bucket for
// each power of two, so that no call searches. Chunks have no header: spans are aligned to their
// size, and a chunk's span says which arena and bucket own it, whichever thread frees it.

import { InputError } from '../base/errors.ts';
import { ceilLog2, floorLog2, powerOfTwo } from '../base/sizes.ts';
import type { Extent } from '../indexes/range-set.ts';
import { type BigBlock, BigBuckets } from './arena/big-buckets.ts';
import { Bucket, type Span } from './arena/bucket.ts';
import type { ParameterValues } from './parameters.ts';
import { Slab } from './parts/slab.ts';
import {
  type Allocator,
  type AllocatorMetrics,
  definePolicy,
  type Services,
  type Work,
} from './policy.ts';

const SMALLEST_CHUNK = 16;

const parameters = {
  arenas: { default: 8, min: 1, max: 1024, summary: 'further threads share them in turn' },
  buckets: { default: 10, min: 1, max: 24, summary: 'chunk sizes, doubling from 16 bytes' },
  span: {
    default: 2 ** 20,
    min: 64,
    max: 2 ** 30,
    powerOfTwo: true,
    summary: 'bytes that a bucket maps at a time',
  },
};

export const arena = definePolicy({
  name: 'arena',
  summary: 'An arena a thread, a bucket a power of two; constant time',
  source: 'After Evans, A Scalable Concurrent malloc(3) Implementation for FreeBSD, 2006',
  whyNoFixedHeap: 'it maps a span for each bucket, and cannot cut them from one block',
  parameters,
  create: (context) => new Arenas(context, context.parameters),
});

class Arenas implements Allocator {
  readonly alignment = SMALLEST_CHUNK;
  readonly locks: string[];
  private readonly spanSize: number;
  private readonly largestChunk: number;
  private readonly work: Work;
  /** Each arena's buckets. An arena is made when a thread first uses it. */
  private readonly arenas: (Bucket[] | undefined)[];
  private readonly big: BigBuckets;

  constructor(
    private readonly context: Services,
    { arenas, buckets, span }: ParameterValues<typeof parameters>,
  ) {
    this.largestChunk = SMALLEST_CHUNK * powerOfTwo(buckets - 1);
    const least = Math.max(this.largestChunk, context.heap.pageSize);
    if (span < least) {
      throw new InputError(
        `span=${span} is less than a page or the largest chunk\nMake it at least ${least}.`,
      );
    }
    this.locks = Array.from({ length: arenas }, (_, index) => `arena ${index}`);
    this.spanSize = span;
    this.work = context.work;
    this.arenas = Array.from({ length: arenas });
    this.big = new BigBuckets(context);
  }

  malloc(size: number, thread: number): number {
    return this.memalign(SMALLEST_CHUNK, size, thread);
  }

  /** A chunk is aligned to its size. */
  memalign(alignment: number, size: number, thread: number): number {
    const index = thread % this.arenas.length;
    this.work.lock(index);
    this.work.searchSteps++;
    const least = Math.max(size, alignment, SMALLEST_CHUNK);
    if (least > this.largestChunk) return this.big.take(index, size, alignment);
    const buckets = this.arenas[index] ?? this.makeArena(index);
    return buckets[ceilLog2(least) - floorLog2(SMALLEST_CHUNK)].take();
  }

  free(address: number, _size: number, _thread: number, home: Span | BigBlock): void {
    if (!(home instanceof Slab)) return this.big.release(home);
    this.work.lock(home.owner.arena);
    home.owner.release(home, address);
  }

  usableSize(_address: number, _size: number, home: Span | BigBlock): number {
    return home instanceof Slab ? home.slotSize : home.size;
  }

  metrics(): AllocatorMetrics {
    const totals = this.big.metrics();
    for (const buckets of this.arenas) for (const bucket of buckets ?? []) bucket.addTo(totals);
    return totals;
  }

  *freeBlocks(): Generator<Extent> {
    for (const buckets of this.arenas) for (const bucket of buckets ?? []) yield* bucket;
    yield* this.big;
  }

  private makeArena(index: number): Bucket[] {
    const buckets: Bucket[] = [];
    for (let chunk = SMALLEST_CHUNK; chunk <= this.largestChunk; chunk *= 2) {
      buckets.push(new Bucket(this.context, index, chunk, this.spanSize));
    }
    return (this.arenas[index] = buckets);
  }
}

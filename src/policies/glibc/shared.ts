import type { Heap } from '../../heap/heap.ts';
import { SizeTally } from '../../indexes/size-tally.ts';
import type { DebugLog } from '../debug-log.ts';
import type { ParameterValues } from '../parameters.ts';
import { TaggedBlocks } from '../parts/tagged-blocks.ts';
import type { PolicyContext, Work } from '../policy.ts';
import { ALIGNMENT, type Chunk, OVERHEAD } from './chunks.ts';

export const TUNABLES = {
  arena_max: { default: 32, min: 1, max: 1024, summary: 'most arenas; glibc allows 8 a core' },
  tcache_count: { default: 7, max: 65_535, summary: 'chunks that a thread caches of each size' },
  mxfast: { default: 128, max: 160, summary: 'the largest request that fastbins serve' },
  mmap_threshold: { default: 131_072, summary: 'a chunk this big is mapped if none fits' },
  trim_threshold: { default: 131_072, summary: 'a top this big is given back' },
  top_pad: { default: 131_072, max: 2 ** 40, summary: 'slack added on growth, kept on trimming' },
};

export type Tunables = ParameterValues<typeof TUNABLES>;

const MOST_DYNAMIC_THRESHOLD = 32 * 2 ** 20;

/** What all arenas and threads share: the settings, and the accounts that the metrics come from. */
export class Shared {
  readonly heap: Heap;
  readonly log: DebugLog | undefined;
  readonly work: Work;
  /** A block keeps its chunk, or nothing if it has a mapping of its own. */
  readonly keep: (chunk: Chunk | undefined) => void;
  readonly chunks: TaggedBlocks;
  readonly tcacheCount: number;
  readonly largestFastChunk: number;
  readonly topPad: number;
  mmapThreshold: number;
  trimThreshold: number;
  /** Every chunk that the program does not hold, wherever it waits, except the tops. */
  readonly freeChunks = new SizeTally();
  /** Bytes of glibc's own structures, and of the fences at the ends of its heaps. */
  bookkeepingBytes = 0;
  private readonly thresholdsAdapt: boolean;

  constructor({ heap, log, work, keep, parameters, given }: PolicyContext<typeof TUNABLES>) {
    this.heap = heap;
    this.log = log;
    this.work = work;
    this.keep = keep;
    this.chunks = new TaggedBlocks(log, OVERHEAD);
    this.tcacheCount = parameters.tcache_count;
    this.largestFastChunk = (parameters.mxfast + OVERHEAD) & -ALIGNMENT;
    this.topPad = parameters.top_pad;
    this.mmapThreshold = parameters.mmap_threshold;
    this.trimThreshold = parameters.trim_threshold;
    this.thresholdsAdapt = !['mmap_threshold', 'trim_threshold', 'top_pad'].some((name) =>
      given.has(name),
    );
  }

  /** A mapped chunk that gets freed was short-lived, so its like should come from the heap next. */
  adaptTo(unmappedChunk: number): void {
    if (!this.thresholdsAdapt) return;
    // glibc compares the size field with its flag bits still set, which moves both bounds.
    if (unmappedChunk < this.mmapThreshold || unmappedChunk >= MOST_DYNAMIC_THRESHOLD) return;
    this.mmapThreshold = unmappedChunk;
    this.trimThreshold = 2 * unmappedChunk;
  }
}

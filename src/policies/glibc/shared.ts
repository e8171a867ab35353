import type { Heap } from '../../heap/heap.ts';
import { SizeTally } from '../../indexes/size-tally.ts';
import { TaggedBlocks } from '../parts/tagged-blocks.ts';
import type { DebugLog, PolicyContext, Work } from '../policy.ts';
import { ALIGNMENT, type Chunk, chunkSizeFor, OVERHEAD } from './chunks.ts';
import { Settings } from './settings.ts';
import { type PARAMETERS, TUNABLES } from './tunables.ts';
import type { Behaviours } from './versions.ts';

const MOST_DYNAMIC_THRESHOLD = 32 * 2 ** 20;

/** What all arenas and threads share: the settings, and the accounts that the metrics come from. */
export class Shared {
  readonly heap: Heap;
  readonly log: DebugLog | undefined;
  readonly work: Work;
  /** A block keeps its chunk, or nothing if it has a mapping of its own. */
  readonly keep: (chunk: Chunk | undefined) => void;
  readonly chunks: TaggedBlocks;
  readonly settings: Settings;
  // What `applySettings` makes of those.
  behaviours: Behaviours;
  largestCachedChunk = 0;
  largestFastChunk = 0;
  topPad = 0;
  mmapThreshold = TUNABLES.mmap_threshold.default;
  trimThreshold = TUNABLES.trim_threshold.default;
  /** Every chunk that the program does not hold, wherever it waits, except the tops. */
  readonly freeChunks = new SizeTally(Math.log2(ALIGNMENT));
  /** Bytes of glibc's own structures, and of the fences at the ends of its heaps. */
  bookkeepingBytes = 0;
  private thresholdsAdapt = true;

  constructor({ heap, log, work, keep, parameters, given }: PolicyContext<typeof PARAMETERS>) {
    this.heap = heap;
    this.log = log;
    this.work = work;
    this.keep = keep;
    this.chunks = new TaggedBlocks(heap, log, OVERHEAD);
    this.settings = new Settings(parameters, given);
    this.behaviours = this.settings.behaviours;
    this.applySettings();
  }

  /** A threshold that has risen, and is not set now, stays where it is. */
  applySettings(): void {
    const { settings } = this;
    const { tcache_max, mxfast, top_pad, mmap_threshold, trim_threshold } = settings.values;
    this.behaviours = settings.behaviours;
    this.largestCachedChunk = chunkSizeFor(tcache_max);
    this.largestFastChunk = fastChunkFor(mxfast);
    this.topPad = top_pad;
    if (settings.isSet('mmap_threshold')) this.mmapThreshold = mmap_threshold;
    if (settings.isSet('trim_threshold')) this.trimThreshold = trim_threshold;
    this.thresholdsAdapt = settings.thresholdsAdapt;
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

export function fastChunkFor(mxfast: number): number {
  return (mxfast + OVERHEAD) & -ALIGNMENT;
}

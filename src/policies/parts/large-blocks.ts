import { alignUp } from '../../base/sizes.ts';
import { NumberMap } from '../../indexes/number-map.ts';
import type { Services } from '../policy.ts';

/** Blocks that get a mapping of their own, which goes back to the system when they are freed. */
export class LargeBlocks {
  private mappedBytes = 0;
  /** By payload address: where each mapping starts and ends. */
  private readonly starts = new NumberMap();
  private readonly ends = new NumberMap();

  constructor(
    private readonly context: Services,
    private readonly header = 0,
  ) {}

  get metadataBytes(): number {
    return this.starts.size * this.header;
  }

  get payloadBytes(): number {
    return this.mappedBytes - this.metadataBytes;
  }

  /** Returns the payload's address, or 0. Nothing is kept with the block. */
  malloc(size: number, alignment = 1): number {
    const { heap, log, keep } = this.context;
    const offset = alignUp(this.header, alignment);
    const bytes = alignUp(offset + size, heap.pageSize);
    log?.mappedRegion(bytes);
    const start = heap.mmap(bytes, alignment);
    if (start === 0) return 0;
    this.starts.set(start + offset, start);
    this.ends.set(start + offset, start + bytes);
    this.mappedBytes += bytes;
    keep(undefined);
    return start + offset;
  }

  has(address: number): boolean {
    return this.starts.get(address) >= 0;
  }

  usableSize(address: number): number {
    return this.ends.get(address) - address;
  }

  free(address: number): void {
    const { heap, log } = this.context;
    const start = this.starts.take(address);
    const bytes = this.ends.take(address) - start;
    log?.unmappedRegion(bytes);
    heap.munmap(start, bytes);
    this.mappedBytes -= bytes;
    log?.freed(bytes);
  }
}

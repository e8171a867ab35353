import { alignUp } from '../../base/sizes.ts';
import { AddressMap } from '../../indexes/address-map.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { alignmentGap } from '../parts/moves.ts';
import { ALIGNMENT, LEAST_CHUNK, OVERHEAD, PAYLOAD_OFFSET } from './chunks.ts';
import type { Shared } from './shared.ts';

/** The chunks that have a mapping of their own. Addresses here are those of payloads. */
export class MappedChunks {
  bytes = 0;
  private readonly mappings = new AddressMap<Extent>();

  constructor(private readonly shared: Shared) {}

  get count(): number {
    return this.mappings.size;
  }

  shouldServe(chunkSize: number): boolean {
    const { mmapThreshold, settings } = this.shared;
    return chunkSize >= mmapThreshold && this.count < settings.values.mmap_max;
  }

  /** For an alignment, `chunkSize` already has the room to move the payload up. */
  allocate(chunkSize: number, alignment = ALIGNMENT): number {
    const { heap, log } = this.shared;
    const size = this.mappingFor(chunkSize);
    log?.mappedRegion(size);
    const start = heap.mmap(size);
    if (start === 0) return 0;
    const leastGap = this.shared.behaviours.mappedChunksEndShort ? 0 : LEAST_CHUNK;
    const gap = alignmentGap(start + PAYLOAD_OFFSET, alignment, leastGap);
    return this.remember({ address: start, size }, gap + PAYLOAD_OFFSET);
  }

  /** Returns 0, and keeps the chunk, if it cannot grow. */
  resize(address: number, chunkSize: number): number {
    const { heap, log } = this.shared;
    const old = this.mappings.get(address)!;
    const offset = address - old.address;
    const size = this.mappingFor(offset - PAYLOAD_OFFSET + chunkSize);
    if (size === old.size) return address;
    log?.mappedRegion(size);
    const start = heap.mremap(old.address, old.size, size);
    if (start === 0) return 0;
    this.forget(address);
    return this.remember({ address: start, size }, offset);
  }

  /** Returns the size that the chunk had. */
  release(address: number): number {
    const { heap, log } = this.shared;
    const overhead = this.shared.behaviours.mappedChunksEndShort ? OVERHEAD : PAYLOAD_OFFSET;
    const chunkSize = this.usableSize(address) + overhead;
    const mapping = this.forget(address);
    log?.unmappedRegion(mapping.size);
    heap.munmap(mapping.address, mapping.size);
    log?.freed(mapping.size);
    return chunkSize;
  }

  usableSize(address: number): number {
    const mapping = this.mappings.get(address)!;
    const unused = this.shared.behaviours.mappedChunksEndShort ? OVERHEAD : 0;
    return mapping.address + mapping.size - address - unused;
  }

  /** No chunk follows to lend its first word. */
  private mappingFor(chunkSize: number): number {
    return alignUp(chunkSize + OVERHEAD, this.shared.heap.pageSize);
  }

  private remember(mapping: Extent, offset: number): number {
    this.mappings.add(mapping.address + offset, mapping);
    this.shared.keep(undefined);
    this.bytes += mapping.size;
    return mapping.address + offset;
  }

  private forget(address: number): Extent {
    const mapping = this.mappings.take(address)!;
    this.bytes -= mapping.size;
    return mapping;
  }
}

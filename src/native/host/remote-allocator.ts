import { hex } from '../../base/text.ts';
import type { HuskyStatistics } from '../../engine/hosted.ts';
import type { TextLog } from '../../engine/text-log.ts';
import type { PagedHeap } from '../../heap/paged-heap.ts';
import type { Extent } from '../../indexes/range-set.ts';
import type { Allocator, AllocatorMetrics, Demand, Services } from '../../policies/policy.ts';
import type { HeapEstimate } from './estimate.ts';
import type { HostListener } from './wire.ts';

/** The engine's own heap, which can do more than the one that plug-ins are promised. */
type HostHeap = Services['heap'] & Pick<PagedHeap, 'mmapAt' | 'limit'>;

/** What a remote allocator needs from its connection. */
export interface HostLink {
  readonly estimate: HeapEstimate;
  readonly log: TextLog | undefined;
  readonly emulatesRealloc: boolean;
  /** The slot of the call being played. */
  slot(): number;
  takeAnswer(listener: HostListener): number;
}

/** Does to the simulated heap what the allocator in C did in the same call, and gives its answer. */
export class RemoteAllocator implements Allocator, HostListener {
  /** What the allocator's own `hgetstats` gave at the end. */
  counters: HuskyStatistics | undefined = undefined;
  private readonly heap: HostHeap;
  private readonly keep: (slot: number) => void;
  /** The last mapping that the current call made. */
  private mapping: Extent | undefined = undefined;

  constructor(
    { heap, keep }: Services,
    private readonly link: HostLink,
    readonly header: number,
  ) {
    this.heap = heap as HostHeap;
    this.keep = keep;
    heap.takeFixedHeap();
  }

  malloc(size: number): number {
    const address = this.request(size);
    if (address !== 0) this.add(address, size);
    return address;
  }

  memalign(_alignment: number, size: number): number {
    return this.malloc(size);
  }

  realloc(old: number, oldSize: number, size: number, _thread: number, slot: number): number {
    const usable = this.link.estimate.usableSize(slot);
    this.link.estimate.remove(slot);
    const address = this.request(size);
    const isAsItWas = address === old && (size >= oldSize || this.link.emulatesRealloc);
    if (address === 0) this.add(old, oldSize, usable);
    else this.add(address, size, isAsItWas ? usable : 0);
    return address;
  }

  free(_address: number, _size: number, _thread: number, slot: number): void {
    this.link.estimate.remove(slot);
    this.answer();
  }

  threadExit(): void {
    this.answer();
  }

  /** An answer that is no call's: at a reset, after the last call, or at a switch of threads. */
  end(): void {
    this.answer();
  }

  usableSize(_address: number, size: number, slot: number): number {
    return Math.max(size, this.link.estimate.usableSize(slot));
  }

  metrics(): AllocatorMetrics {
    return this.link.estimate.metrics();
  }

  records(): Extent[] {
    return this.link.estimate.records();
  }

  demandOf(size: number, alignment: number): Demand {
    return { span: this.link.estimate.spanFor(size + alignment - 1) };
  }

  sbrk(bytes: number): void {
    this.heap.sbrk(bytes);
  }

  mmap(bytes: number, address: number): void {
    this.confirm(this.heap.mmap(bytes), address, bytes);
  }

  mmapAt(size: number, address: number): void {
    this.heap.mmapAt(address, size);
    this.mapping = { address, size };
  }

  munmap(address: number, bytes: number): void {
    this.heap.munmap(address, bytes);
  }

  mremap(address: number, oldBytes: number, newBytes: number, newAddress: number): void {
    this.confirm(this.heap.mremap(address, oldBytes, newBytes), newAddress, newBytes);
  }

  discard(address: number, bytes: number): void {
    this.heap.discard(address, bytes);
  }

  printed(text: string): void {
    this.link.log?.printed(text);
  }

  statistics(five: number[]): void {
    const [pages_mapped, pages_unmapped, chunks_allocated, chunks_freed, free_length] = five;
    this.counters = { pages_mapped, pages_unmapped, chunks_allocated, chunks_freed, free_length };
  }

  private request(size: number): number {
    const address = this.answer();
    if (address === 0 && this.heap.limit < Infinity) this.link.log?.failed(size);
    return address;
  }

  private answer(): number {
    this.mapping = undefined;
    return this.link.takeAnswer(this);
  }

  private add(address: number, size: number, leastUsable = 0): void {
    const slot = this.link.slot();
    this.link.estimate.add(slot, address, size, this.mapping, leastUsable);
    this.keep(slot);
  }

  private confirm(address: number, hostAddress: number, size: number): void {
    if (address !== hostAddress) {
      throw new Error(`heapsim mapped ${hex(address)} where its host mapped ${hex(hostAddress)}`);
    }
    this.mapping = { address, size };
  }
}

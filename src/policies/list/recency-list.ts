import { NumberMap } from '../../indexes/number-map.ts';
import type { Services } from '../policy.ts';
import { type Fit, FreeList } from './free-list.ts';

/**
 * With whom a freed block merges: its `neighbours` in memory, found through boundary tags, or only
 * those `successors` on the list that happen to start where it ends.
 */
export type Merging = 'neighbours' | 'successors' | 'none';

/** A free list in the order of freeing: a block goes to the head (LIFO) or to the tail (FIFO). */
export class RecencyList extends FreeList {
  private readonly step: number;
  private lastKey: number;
  /** The boundary tags: the key of the free block that starts, or ends, at an address. */
  private readonly starts = new NumberMap();
  private readonly ends = new NumberMap();

  constructor(
    context: Services,
    fit: Fit,
    header: number,
    order: 'lifo' | 'fifo',
    private readonly merging: Merging,
  ) {
    super(context, fit, header, false);
    this.step = order === 'lifo' ? -1 : 1;
    this.lastKey = order === 'lifo' ? 2 ** 52 : 0;
  }

  take(span: number): void {
    const { key } = this.blocks;
    this.rover = key;
    if (span === this.span) return this.detach();
    this.starts.take(this.address);
    this.starts.set(this.address + span, key);
    this.change(key, this.address + span, this.span - span);
  }

  insert(address: number, span: number): void {
    const { blocks } = this;
    if (this.merging === 'neighbours') {
      if (this.seekTag(this.ends, address)) {
        address = blocks.value;
        span = this.merged(blocks.size, span);
        this.detach();
      }
      if (this.seekTag(this.starts, address + span)) span = this.absorb(span);
    } else if (this.merging === 'successors') {
      const place = this.lastKey + this.step;
      for (
        blocks.seek(place);
        blocks.next() && blocks.value === address + span;
        blocks.seek(place)
      ) {
        span = this.absorb(span);
      }
    }
    this.restore(address, span);
    this.address = address;
    this.span = span;
  }

  restore(address: number, span: number): void {
    const key = (this.lastKey += this.step);
    this.blocks.seek(key);
    this.link(key, address, span);
    this.starts.set(address, key);
    this.ends.set(address + span, key);
  }

  remove(address: number): void {
    if (this.seekTag(this.starts, address)) this.detach();
  }

  protected seekBeforeRover(): void {
    this.blocks.seek(this.rover - 1);
  }

  private seekTag(tags: NumberMap, address: number): boolean {
    const key = tags.get(address);
    if (key >= 0) this.blocks.seek(key);
    return key >= 0;
  }

  /** Takes the block at the cursor off the list, and returns its span added to the one below it. */
  private absorb(lowerSpan: number): number {
    const span = this.merged(lowerSpan, this.blocks.size);
    this.detach();
    return span;
  }

  private detach(): void {
    const { value: address, size } = this.blocks;
    this.starts.take(address);
    this.ends.take(address + size);
    this.unlink();
  }
}

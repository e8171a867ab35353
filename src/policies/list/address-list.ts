import type { Services } from '../policy.ts';
import { type Fit, FreeList } from './free-list.ts';

/** A free list sorted by address: a block's neighbours in memory are its neighbours on the list. */
export class AddressList extends FreeList {
  private readonly coalesces: boolean;

  constructor(context: Services, fit: Fit, header: number, coalesces: boolean) {
    super(context, fit, header, true);
    this.coalesces = coalesces;
  }

  take(span: number): void {
    const rest = this.address + span;
    if (span === this.span) this.unlink();
    else this.change(rest, rest, this.span - span);
    this.rover = rest;
  }

  insert(address: number, span: number): void {
    const { blocks } = this;
    blocks.seek(address);
    this.work.insertSteps += blocks.rank;
    const touchesLower = this.coalesces && blocks.key + blocks.size === address;
    const touchesUpper = this.coalesces && blocks.nextKey === address + span;

    if (touchesLower) {
      address = blocks.key;
      span = this.merged(blocks.size, span);
      if (touchesUpper) {
        span = this.merged(span, blocks.nextSize);
        this.change(address, address, span);
        blocks.next();
        this.unlink();
      } else {
        this.change(address, address, span);
      }
    } else if (touchesUpper) {
      blocks.next();
      span = this.merged(span, blocks.size);
      this.change(address, address, span);
    } else {
      this.link(address, address, span);
    }
    this.address = address;
    this.span = span;
  }

  restore(address: number, span: number): void {
    this.blocks.seek(address);
    this.link(address, address, span);
  }

  remove(address: number): void {
    this.blocks.seek(address);
    this.unlink();
  }

  /** The search resumes at the first block that ends above the last allocation. */
  protected seekBeforeRover(): void {
    const { blocks } = this;
    blocks.seek(this.rover);
    if (blocks.key + blocks.size > this.rover) blocks.seek(blocks.key - 1);
  }
}

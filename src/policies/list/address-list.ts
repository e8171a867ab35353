import type { Services } from '../policy.ts';
import { type Fit, FreeList } from './free-list.ts';

/** A free list sorted by address: a block's neighbours in memory are its neighbours on the list. */
export class AddressList extends FreeList {
  constructor(
    context: Services,
    fit: Fit,
    header: number,
    private readonly coalesces: boolean,
  ) {
    super(context, fit, header, true);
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
    this.address = address;
    this.span = span;
    if (!this.coalesces) return this.link(address, address, span);

    const touchesLower = blocks.key + blocks.size === address;
    const touchesUpper = blocks.nextKey === address + span;
    if (!touchesLower && !touchesUpper) return this.link(address, address, span);
    if (touchesLower) {
      this.address = blocks.key;
      this.span = this.merged(blocks.size, span);
    }
    if (touchesUpper) this.span = this.merged(this.span, blocks.nextSize);

    // The merged block takes the place of the lower neighbour, or else of the upper one.
    if (!touchesLower) blocks.next();
    this.change(this.address, this.address, this.span);
    if (touchesLower && touchesUpper) {
      blocks.next();
      this.unlink();
    }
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

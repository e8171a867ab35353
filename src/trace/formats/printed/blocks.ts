// Carries out the calls of a printed trace, by the rules of logs or by those of named blocks.

import { LIMITS } from '../../../base/limits.ts';
import { isPowerOfTwo } from '../../../base/sizes.ts';
import { grouped } from '../../../base/text.ts';
import { FREE, MEMALIGN, NULL_SLOT, REALLOC } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import { AddressBlocks } from '../logs/address-blocks.ts';
import type { Id } from '../parts/id-table.ts';
import type { NamedBlocks } from '../parts/named-blocks.ts';
import { noteFailedCall } from '../parts/notes.ts';

/** One object serves for line after line. An id of null is the null pointer. */
export class PrintedCall {
  op = FREE;
  thread = 0;
  /** Undefined for a block that the trace gives no name. */
  id: Id | null | undefined = undefined;
  /** Undefined for a realloc that keeps its id. */
  old: Id | null | undefined = undefined;
  /** The product, if there is a count. */
  size = 0;
  /** A calloc's count, or an alignment. */
  argument = 0;
  /** Whether the id is what the call was seen to return, and not a name that it was given. */
  isReturned = false;
}

export interface Blocks {
  apply(call: PrintedCall): void;
  isLive(id: Id): boolean;
  reset(): void;
}

export class LoggedBlocks implements Blocks {
  private blocks: AddressBlocks;

  constructor(
    private readonly out: BatchBuilder,
    private readonly isHex: boolean,
  ) {
    this.blocks = new AddressBlocks(out, isHex);
  }

  apply({ op, thread, id, old, size, argument }: PrintedCall): void {
    const { blocks } = this;
    const address = (id ?? 0) as number;
    if (op === FREE) blocks.free(thread, address);
    else if (op !== REALLOC) blocks.allocate(op, thread, address, size, argument);
    else if (old !== undefined) blocks.reallocate(thread, (old ?? 0) as number, address, size);
    else if (address === 0) this.out.addUnnamed(op, thread, size, 0);
    else blocks.reallocate(thread, address, size === 0 ? 0 : address, size);
  }

  isLive(id: Id): boolean {
    return this.blocks.isLive(id as number);
  }

  reset(): void {
    this.blocks = new AddressBlocks(this.out, this.isHex);
    this.out.reset();
  }
}

export class TypedBlocks implements Blocks {
  constructor(
    private readonly out: BatchBuilder,
    private readonly named: NamedBlocks,
  ) {}

  apply(call: PrintedCall): void {
    const { op, thread, id, size, argument } = call;
    const { out, named } = this;
    if (op === FREE)
      return id === null ? out.add(FREE, thread, NULL_SLOT) : named.free(thread, id!);
    if (op === REALLOC && id === null && call.old === undefined)
      return out.addUnnamed(op, thread, size, argument);
    if (op === REALLOC && id !== undefined) return this.reallocate(call, id);
    if (id === null) return noteFailedCall(out, { op, thread, size, argument });
    if (op === MEMALIGN) this.checkAlignment(argument);
    if (id === undefined) out.addUnnamed(op, thread, size, argument);
    else named.allocate(op, thread, id, size, argument);
  }

  isLive(id: Id): boolean {
    return this.named.isLive(id);
  }

  reset(): void {
    this.named.reset();
  }

  private reallocate({ thread, old: given, size, isReturned }: PrintedCall, id: Id | null): void {
    const { named } = this;
    const old = given === undefined ? id : given;
    const isLive = old !== null && named.isLive(old);
    if (isLive && size === 0) {
      named.free(thread, old);
      // Some allocators answer with an empty block, which the program frees later.
      if (id !== null && isReturned) named.allocate(REALLOC, thread, id, 0);
      return;
    }
    if (old !== null && !isLive)
      this.out.note('unknown-realloc', 'realloc of an id not live; read as an allocation');
    if (id === null && isLive) named.failToResize(thread, old, size);
    else if (id === null) noteFailedCall(this.out, { op: REALLOC, thread, size });
    else if (isLive) named.move(thread, old, id, size);
    else named.allocate(REALLOC, thread, id, size);
  }

  private checkAlignment(value: number): void {
    if (isPowerOfTwo(value) && value <= LIMITS.alignment) return;
    const cause = `the alignment ${grouped(value)} is not a power of two up to 1 GiB`;
    throw this.out.error(cause, 'Correct it. If the size comes first, say so with --fields.');
  }
}

import { grown } from '../../../base/arrays.ts';
import { LIMITS } from '../../../base/limits.ts';
import { ceilLog2, isPowerOfTwo, powerOfTwo } from '../../../base/sizes.ts';
import { NumberMap } from '../../../indexes/number-map.ts';
import { addressId, EXIT, FREE, MEMALIGN, NULL_SLOT, REALLOC } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import { noteFailedCall } from '../parts/notes.ts';
import { ADDRESS_SPAN } from '../parts/scanner.ts';

const LEAST_HEX_ID = 2 ** 12;

/** The rules of the formats that name blocks by address, for one process. Null is 0. */
export class AddressBlocks {
  /** The oldest live block at each address. */
  private readonly oldest = new NumberMap();
  /** For each slot, the next block at the same address; and for the oldest, the last of them. */
  private younger = new Int32Array(256);
  private youngest = new Int32Array(256);

  /** `isHex` says how the report spells an address. */
  constructor(
    private readonly out: BatchBuilder,
    private readonly isHex = true,
  ) {}

  isLive(address: number): boolean {
    return this.oldest.get(address) >= 0;
  }

  allocate(op: number, thread: number, address: number, size: number, argument = 0): void {
    if (address === 0) return noteFailedCall(this.out, { op, thread, size, argument });
    if (op === MEMALIGN) argument = this.alignment(argument);
    const slot = this.out.takeSlot();
    this.place(slot, address);
    this.out.add(op, thread, slot, this.id(address), size, argument);
  }

  reallocate(thread: number, from: number, to: number, size: number): void {
    if (from !== 0 && size === 0) {
      this.free(thread, from);
      // Some allocators answer with an empty block, which the program frees later.
      if (to !== 0) this.allocate(REALLOC, thread, to, 0);
      return;
    }
    if (from === 0) return this.allocate(REALLOC, thread, to, size);
    if (to === 0) {
      const slot = Math.max(this.oldest.get(from), NULL_SLOT);
      return noteFailedCall(this.out, { op: REALLOC, thread, size, slot, id: this.id(from) });
    }
    const slot = this.remove(from);
    if (slot < 0) {
      this.out.note('unknown-realloc', 'realloc of an unknown address; read as an allocation');
      return this.allocate(REALLOC, thread, to, size);
    }
    this.place(slot, to);
    this.out.add(REALLOC, thread, slot, this.id(to), size);
  }

  free(thread: number, address: number): void {
    if (address === 0) return this.out.add(FREE, thread, NULL_SLOT);
    const slot = this.remove(address);
    if (slot < 0) return this.out.note('unknown-free', 'free of an unknown address; skipped');
    this.out.releaseSlot(slot);
    this.out.add(FREE, thread, slot, this.id(address));
  }

  /** A thread that made no call is left out. */
  exit(thread: number): void {
    const name = String(thread);
    if (this.out.hasThread(name)) this.out.add(EXIT, this.out.namedThread(name), NULL_SLOT);
  }

  private id(address: number): number {
    // Some logs number their blocks, in the place of an address.
    return this.isHex && address >= LEAST_HEX_ID ? addressId(untagged(address)) : address;
  }

  private place(slot: number, address: number): void {
    if (slot >= this.younger.length) {
      this.younger = grown(this.younger);
      this.youngest = grown(this.youngest);
    }
    this.younger[slot] = NULL_SLOT;
    const oldest = this.oldest.get(address);
    if (oldest < 0) {
      this.oldest.set(address, slot);
      this.youngest[slot] = slot;
      return;
    }
    this.out.note('late-release', 'new block at a live address; the next free takes the older');
    this.younger[this.youngest[oldest]] = slot;
    this.youngest[oldest] = slot;
  }

  /** Takes the oldest block from an address, and gives its slot or -1. */
  private remove(address: number): number {
    const slot = this.oldest.take(address);
    const next = slot < 0 ? NULL_SLOT : this.younger[slot];
    if (next !== NULL_SLOT) {
      this.oldest.set(address, next);
      this.youngest[next] = this.youngest[slot];
    }
    return slot;
  }

  private alignment(asked: number): number {
    if (asked > LIMITS.alignment) {
      const cause = "the alignment is past heapsim's limit of 1 GiB";
      throw this.out.error(cause, 'Correct it, or remove the line.');
    }
    if (isPowerOfTwo(asked)) return asked;
    this.out.note('odd-alignment', 'alignment that is not a power of two; rounded up');
    return powerOfTwo(ceilLog2(asked));
  }
}

function untagged(address: number): number {
  return address < ADDRESS_SPAN
    ? address
    : address - Math.floor(address / ADDRESS_SPAN) * ADDRESS_SPAN;
}

// Reads what c/replayer/answers.c writes, and gives it to the engine as an allocator would.

import { grown } from '../../base/arrays.ts';
import type { PagedHeap } from '../../heap/paged-heap.ts';
import type { Extent } from '../../indexes/range-set.ts';
import type { Allocator, AllocatorMetrics, Services } from '../../policies/policy.ts';

const TAG = { pagesStart: -1, pagesEnd: -2, withinCall: -3, step: -4, resident: -5 };
const PAIR_BYTES = 16;

/** Resident memory after a step. */
export interface Look {
  step: number;
  bytes: number;
  /** The most that a call has held since the last look, if that was measured. */
  highestBytes: number;
  pages?: Extent[];
}

export class Answers {
  /** The address and the usable size of each block that the engine has not taken yet. */
  private blocks = new Float64Array(2 ** 14);
  private taken = 0;
  private length = 0;
  private look: Look = { step: 0, bytes: 0, highestBytes: 0 };
  private unread = Buffer.alloc(0);

  /** Yields each look in a part of the output. The caller must take the blocks that came before. */
  *read(chunk: Buffer): Generator<Look> {
    const bytes = Buffer.concat([this.unread, chunk]);
    const end = bytes.length - (bytes.length % PAIR_BYTES);
    this.unread = bytes.subarray(end);
    const numbers = new Float64Array(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + end));
    for (let at = 0; at < numbers.length; at += 2) {
      if (numbers[at] >= 0) this.addBlock(numbers[at], numbers[at + 1]);
      else if (numbers[at] !== TAG.resident) this.note(numbers[at], numbers[at + 1]);
      else {
        yield { ...this.look, bytes: numbers[at + 1] };
        this.look = { step: 0, bytes: 0, highestBytes: 0 };
        this.taken = this.length = 0;
      }
    }
  }

  /** An address, and next time its usable size. */
  take(): number {
    if (this.taken === this.length) throw new Error('the replayer has not answered this call');
    return this.blocks[this.taken++];
  }

  private addBlock(address: number, usable: number): void {
    if (this.length === this.blocks.length) this.blocks = grown(this.blocks);
    this.blocks[this.length++] = address;
    this.blocks[this.length++] = usable;
  }

  private note(tag: number, value: number): void {
    const { look } = this;
    const last = look.pages?.at(-1);
    if (tag === TAG.step) look.step = value;
    else if (tag === TAG.withinCall) look.highestBytes = Math.max(look.highestBytes, value);
    else if (tag === TAG.pagesEnd) last!.size = value - last!.address;
    // Pages of two mappings that touch make one run.
    else if (!last || last.address + last.size < value)
      (look.pages ??= []).push({ address: value, size: 0 });
  }
}

/** Each block keeps its usable size. */
export class AnsweredAllocator implements Allocator {
  private payloadBytes = 0;

  constructor(
    private readonly answers: Answers,
    private readonly heap: PagedHeap,
    private readonly keep: Services['keep'],
  ) {}

  malloc(size: number): number {
    const address = this.answers.take();
    const usable = Math.max(this.answers.take(), size);
    this.payloadBytes += usable;
    this.keep(usable);
    return address;
  }

  memalign(_alignment: number, size: number): number {
    return this.malloc(size);
  }

  realloc(_address: number, _old: number, size: number, _thread: number, usable: number): number {
    this.payloadBytes -= usable;
    return this.malloc(size);
  }

  free(_address: number, _size: number, _thread: number, usable: number): void {
    this.payloadBytes -= usable;
  }

  usableSize(_address: number, _size: number, usable: number): number {
    return usable;
  }

  /** Metadata cannot be told from free memory. Pictures draw both as free, and a result has neither. */
  metrics(): AllocatorMetrics {
    const { payloadBytes } = this;
    const freeBytes = Math.max(this.heap.bytes - payloadBytes, 0);
    return { payloadBytes, metadataBytes: 0, freeBytes, freeLength: 0, largestFreeBytes: 0 };
  }
}

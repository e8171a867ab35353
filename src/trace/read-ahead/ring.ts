import type { CallBatch } from '../batch.ts';
import type { ReadOptions } from '../open.ts';
import type { TraceNote } from '../trace.ts';

export const RING_BATCHES = 32;
/** Waking a thread is slow, so the reader is woken only to fill this many batches. */
const BATCHES_PER_WAKING = RING_BATCHES / 4;
export const RING_BATCH_CALLS = 4096;
/** Four columns of doubles, two of 32-bit numbers and one of bytes. */
const CALL_BYTES = 4 * 8 + 2 * 4 + 1;
const COUNTER_BYTES = 64;

export interface ReaderSetup {
  path: string;
  options: ReadOptions;
  memory: SharedArrayBuffer;
}

/** From the reading thread: first the format, then each batch, then the notes. Or an error. */
export type ReaderMessage =
  | { format: string }
  | { length: number; words: string[]; newThreads: string[]; progress: number | undefined }
  | { notes: readonly TraceNote[] }
  | { inputError: string };

/** Batches in memory that two threads share. One fills them in turn, and the other uses them. */
export class Ring {
  readonly memory: SharedArrayBuffer;
  /** How many batches the user has finished with. */
  private readonly used: Int32Array;
  readonly batches: CallBatch[];

  constructor(
    memory = new SharedArrayBuffer(COUNTER_BYTES + RING_BATCHES * RING_BATCH_CALLS * CALL_BYTES),
  ) {
    this.memory = memory;
    this.used = new Int32Array(memory, 0, 1);
    let offset = COUNTER_BYTES;
    const column = <T extends ArrayBufferView>(
      kind: new (memory: SharedArrayBuffer, offset: number, length: number) => T,
    ): T => {
      const array = new kind(memory, offset, RING_BATCH_CALLS);
      offset += array.byteLength;
      return array;
    };
    this.batches = Array.from({ length: RING_BATCHES }, () => ({
      length: 0,
      op: column(Uint8Array),
      thread: column(Int32Array),
      slot: column(Int32Array),
      size: column(Float64Array),
      argument: column(Float64Array),
      id: column(Float64Array),
      line: column(Float64Array),
      words: [],
    }));
  }

  /** Blocks until the next batch may be overwritten, when so many have been filled. */
  waitForRoom(filled: number): void {
    const whenFull = filled - RING_BATCHES;
    // The notice of an earlier batch can arrive late, so waking up proves nothing.
    while (Atomics.load(this.used, 0) === whenFull) Atomics.wait(this.used, 0, whenFull);
  }

  finishWith(batches: number): void {
    Atomics.store(this.used, 0, batches);
    if (batches % BATCHES_PER_WAKING === 0) Atomics.notify(this.used, 0);
  }
}

import { BYTES_PER_CALL, type CallBatch, sharedBatch } from '../batch.ts';
import type { Trace } from '../trace.ts';
import type { ReadOptions } from './open.ts';

export const RING_BATCHES = 32;
/** The reading thread is woken when it has this many batches to fill, not for each one. */
const BATCHES_PER_WAKING = RING_BATCHES / 4;
export const RING_BATCH_CALLS = 4096;
const BATCH_BYTES = RING_BATCH_CALLS * BYTES_PER_CALL;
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
  | Pick<Trace, 'notes' | 'layout'>
  | { inputError: string };

/** Batches in memory that two threads share. One fills them in turn, and the other uses them. */
export class Ring {
  /** How many batches the user has finished with. */
  private readonly used: Int32Array;
  readonly batches: CallBatch[];

  constructor(readonly memory = new SharedArrayBuffer(COUNTER_BYTES + RING_BATCHES * BATCH_BYTES)) {
    this.used = new Int32Array(memory, 0, 1);
    this.batches = Array.from({ length: RING_BATCHES }, (_, at) =>
      sharedBatch(memory, COUNTER_BYTES + at * BATCH_BYTES, RING_BATCH_CALLS),
    );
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

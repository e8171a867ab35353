import { sumOf } from '../../base/statistics.ts';
import { appendCalls, BYTES_PER_CALL, type CallBatch, highestSlot, sharedBatch } from '../batch.ts';
import { forEachBatch, inLongBatches } from '../batches.ts';
import type { Trace, TraceFacts } from '../trace.ts';
import { BatchSpool } from './batch-spool.ts';

/** About three million calls. */
const MOST_BYTES_IN_MEMORY = 128 * 2 ** 20;
const CALLS_IN_A_BATCH = 65_536;
/** What a string takes beside its characters. */
const WORD_OVERHEAD = 32;

/** A trace that has been read, and can be played any number of times. */
export interface StoredTrace extends TraceFacts {
  readonly parseSeconds: number;
  readonly mostLiveBlocks: number;
  /** The batches must not be changed. */
  batches(): Iterable<CallBatch>;
}

/** Keeps the calls of traces: the first in memory that threads share, and the rest in a file. */
export class CallStore {
  private room: number;
  private spool: BatchSpool | undefined = undefined;

  constructor(bytesInMemory = MOST_BYTES_IN_MEMORY) {
    this.room = bytesInMemory;
  }

  static async with<T>(work: (store: CallStore) => Promise<T>): Promise<T> {
    const store = new CallStore();
    try {
      return await work(store);
    } finally {
      store.close();
    }
  }

  async read(trace: Trace): Promise<StoredTrace> {
    const getters: (() => CallBatch)[] = [];
    let mostLiveBlocks = 0;
    const parseSeconds = await forEachBatch(inLongBatches(trace, CALLS_IN_A_BATCH), (batch) => {
      mostLiveBlocks = Math.max(mostLiveBlocks, highestSlot(batch));
      getters.push(this.keep(batch));
    });
    function* batches(): Generator<CallBatch> {
      for (const get of getters) yield get();
    }
    const { name, format, notes, threads, layout } = trace;
    return { name, format, notes, threads, layout, parseSeconds, mostLiveBlocks, batches };
  }

  close(): void {
    this.spool?.close();
    this.spool = undefined;
  }

  /** Returns a way to get the batch back. */
  keep(batch: CallBatch): () => CallBatch {
    const capacity = 8 * Math.ceil(batch.length / 8);
    const bytes = capacity * BYTES_PER_CALL;
    this.room -= bytes + sumOf(batch.words, (word) => WORD_OVERHEAD + word.length);
    if (this.room < 0) {
      const spool = (this.spool ??= new BatchSpool());
      const index = spool.add(batch);
      return () => spool.at(index);
    }
    const copy = sharedBatch(new SharedArrayBuffer(bytes), 0, capacity);
    appendCalls(copy, batch, 0, batch.length);
    copy.words = batch.words;
    return () => copy;
  }
}

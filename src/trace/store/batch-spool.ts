import { readSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { appendCalls, type CallBatch, emptyBatch } from '../batch.ts';
import { Spool } from '../input/spool.ts';

/** Batches in a temporary file. */
export class BatchSpool {
  private readonly spool = new Spool();
  /** Where each batch ends. */
  private readonly ends = [0];

  get length(): number {
    return this.ends.length - 1;
  }

  get bytes(): number {
    return this.ends[this.length];
  }

  /** Returns the batch's index. */
  add(batch: CallBatch): number {
    const exact = { ...emptyBatch(batch.length), words: batch.words };
    appendCalls(exact, batch, 0, batch.length);
    const bytes = serialize(exact);
    this.spool.write(bytes);
    this.ends.push(this.bytes + bytes.length);
    return this.length - 1;
  }

  at(index: number): CallBatch {
    const bytes = Buffer.allocUnsafe(this.ends[index + 1] - this.ends[index]);
    readSync(this.spool.file, bytes, 0, bytes.length, this.ends[index]);
    return deserialize(bytes) as CallBatch;
  }

  close(): void {
    this.spool.close();
  }
}

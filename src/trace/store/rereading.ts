import { InputError } from '../../base/errors.ts';
import type { CallBatch } from '../batch.ts';
import { type Trace, traceOf } from '../trace.ts';
import { BatchSpool } from './batch-spool.ts';

/** A copy that has not turned out to be needed by this size is given up, to spare the disk. */
const MOST_IDLE_BYTES = 2 ** 30;

/** Reads a trace again: a file from the disk, a workload anew, and a pipe from a copy of its calls. */
export class Rereading {
  /** False once a copy has been given up. */
  isPossible = true;
  private isRequired = false;
  private spool: BatchSpool | undefined = undefined;

  constructor(
    private readonly trace: Trace,
    private readonly mostIdleBytes = MOST_IDLE_BYTES,
  ) {}

  /** The trace for the first reading, if every batch is to be kept. */
  keepingAll(): Trace {
    const { trace } = this;
    const keep = this.keep.bind(this);
    async function* batches(): AsyncGenerator<CallBatch> {
      for await (const batch of trace.batches()) {
        keep(batch);
        yield batch;
      }
    }
    return trace.again ? trace : { ...trace, batches };
  }

  /** Hand it each batch of the first reading. */
  keep(batch: CallBatch): void {
    if (this.trace.again || !this.isPossible) return;
    try {
      const spool = (this.spool ??= new BatchSpool());
      spool.add(batch);
      this.isPossible = this.isRequired || spool.bytes <= this.mostIdleBytes;
    } catch (error) {
      if (this.isRequired || !(error instanceof InputError)) throw error;
      this.isPossible = false;
    }
    if (!this.isPossible) this.close();
  }

  /** From now on, a copy that cannot be written is an error. */
  require(): void {
    this.isRequired = true;
  }

  async again(): Promise<Trace> {
    const { trace, spool } = this;
    if (trace.again) return { ...(await trace.again()), name: trace.name };
    async function* batches(): AsyncGenerator<CallBatch> {
      for (let at = 0; at < (spool?.length ?? 0); at++) yield spool!.at(at);
    }
    const { name, format, notes, threads, layout } = trace;
    return traceOf({ name, format, notes, threads, layout, batches, progress: () => undefined });
  }

  close(): void {
    this.spool?.close();
    this.spool = undefined;
  }
}

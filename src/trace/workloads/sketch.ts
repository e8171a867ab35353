import { type CallBatch, CALLOC, EXIT, FREE, MALLOC, MEMALIGN, REALLOC } from '../batch.ts';
import { BatchBuilder } from '../builder.ts';
import { type Trace, traceOf } from '../trace.ts';
import { Rand } from './rand.ts';

export interface Churn {
  seed: number;
  calls: number;
  /** How many blocks are live at most. */
  blocks: number;
  /** Sizes run from 1 to this. */
  largest: number;
  /** Whether a size is as likely to lie in one doubling as in another. */
  favoursSmall?: boolean;
  /** The calls to mix with malloc and free. */
  also?: readonly ('calloc' | 'realloc' | 'memalign')[];
  threads?: number;
}

/** The calls that a builder holds, as a trace. */
export function traceIn(builder: BatchBuilder): Trace {
  const { name, notes, threads, batch } = builder;
  const again = async (): Promise<Trace> => traceIn(builder);
  async function* batches(): AsyncGenerator<CallBatch> {
    yield batch;
  }
  return traceOf({ name, format: 'workload', notes, threads, batches, again, progress: () => 1 });
}

/** A short trace, written a call at a time. A block's number is its id, from 1. */
export class Sketch {
  /** The thread that makes the next calls. */
  thread = 0;
  private readonly out: BatchBuilder;

  constructor(name: string) {
    this.out = new BatchBuilder(name);
  }

  get batch(): CallBatch {
    return this.out.batch;
  }

  trace(): Trace {
    return traceIn(this.out);
  }

  malloc(size: number): number {
    return this.add(MALLOC, this.out.takeSlot(), size);
  }

  calloc(count: number, size: number): number {
    return this.add(CALLOC, this.out.takeSlot(), count * size, count);
  }

  memalign(alignment: number, size: number): number {
    return this.add(MEMALIGN, this.out.takeSlot(), size, alignment);
  }

  realloc(block: number, size: number): void {
    this.add(REALLOC, block, size);
  }

  free(...blocks: number[]): void {
    for (const block of blocks) this.add(FREE, block);
  }

  exit(): void {
    this.add(EXIT, 0);
  }

  /** Seeded random calls, and then a free of whatever is left. */
  churn({ seed, calls, blocks, largest, favoursSmall, also = [], threads = 1 }: Churn): this {
    const rand = new Rand(seed);
    const live = new Map<number, number>();
    for (let call = 0; call < calls; call++) {
      this.thread = rand.below(threads);
      const place = rand.below(blocks);
      const block = live.get(place);
      const size = favoursSmall ? Math.ceil(largest ** rand.fraction()) : 1 + rand.below(largest);
      const op = also.at(rand.below(also.length + 2));
      if (block === undefined) {
        if (op === 'calloc') live.set(place, this.calloc(1, size));
        else if (op === 'memalign') live.set(place, this.memalign(8 << rand.below(6), size));
        else live.set(place, this.malloc(size));
      } else if (op === 'realloc') this.realloc(block, size);
      else {
        this.free(block);
        live.delete(place);
      }
    }
    this.free(...live.values());
    return this;
  }

  private add(op: number, block: number, size = 0, argument = 0): number {
    const { out } = this;
    out.line++;
    out.add(op, out.numberedThread(this.thread), block, block, size, argument);
    return block;
  }
}

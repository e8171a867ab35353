import { BATCH_CALLS, FREE, MALLOC, REALLOC } from '../batch.ts';
import type { BatchBuilder } from '../builder.ts';

/** A workload pauses, by yielding the share of it that is done, whenever its script is full. */
export type Workload = Generator<number, void, undefined>;

/** What a workload writes its calls to. Each gets the line that it would have in a file. */
export class Script {
  constructor(private readonly out: BatchBuilder) {}

  get isFull(): boolean {
    return this.out.batch.length >= BATCH_CALLS;
  }

  /** For a workload that has no ids of its own. */
  newId(): number {
    return this.out.takeSlot() - 1;
  }

  recycleId(id: number): void {
    this.out.releaseSlot(id + 1);
  }

  malloc(thread: number, id: number, size: number): void {
    this.add(MALLOC, thread, id, size);
  }

  realloc(thread: number, id: number, size: number): void {
    this.add(REALLOC, thread, id, size);
  }

  free(thread: number, id: number): void {
    this.add(FREE, thread, id, 0);
  }

  mark(label: string): void {
    this.out.line++;
    this.out.mark(label);
  }

  private add(op: number, thread: number, id: number, size: number): void {
    const { out } = this;
    out.line++;
    out.add(op, out.numberedThread(thread), id + 1, id, size);
  }
}

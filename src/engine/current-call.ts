import { type CallBatch, emptyBatch, FREE, idAt, MARK, NULL_SLOT } from '../trace/batch.ts';
import type { BlockTable } from './accounts/block-table.ts';
import type { Call } from './watcher.ts';

/** The call at an index of a batch, and the block that it replaces and returns. */
export class CurrentCall implements Call {
  batch: CallBatch = emptyBatch(1);
  index = 0;
  oldAddress = 0;
  oldSize = 0;
  address = 0;

  constructor(private readonly blocks: BlockTable) {}

  get op(): number {
    return this.batch.op[this.index];
  }

  get line(): number {
    return this.batch.line[this.index];
  }

  get thread(): number {
    return this.batch.thread[this.index];
  }

  get slot(): number {
    return this.batch.slot[this.index];
  }

  get size(): number {
    return this.batch.size[this.index];
  }

  get argument(): number {
    return this.batch.argument[this.index];
  }

  get stack(): number {
    return this.batch.stack[this.index];
  }

  get name(): string {
    if (this.op === MARK) return this.batch.words[this.slot];
    return this.slot === NULL_SLOT ? 'NULL' : idAt(this.batch, this.index);
  }

  /** Notes what the call is about to overwrite. */
  begin(): void {
    const hasBlock = this.op <= FREE;
    this.oldAddress = hasBlock ? this.blocks.address(this.slot) : 0;
    this.oldSize = hasBlock ? this.blocks.size(this.slot) : 0;
    this.address = 0;
  }
}

import { grown } from '../../../base/arrays.ts';
import { quoted } from '../../../base/text.ts';
import { FREE, idText, NULL_SLOT, REALLOC } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import { type Id, IdTable } from './id-table.ts';
import { noteFailedCall } from './notes.ts';

const LENIENT_ADVICE = 'Correct the trace, or pass --lenient to count such lines and go on.';

/** The rules of the formats that name blocks by id: each id is allocated once, then freed once. */
export class NamedBlocks {
  private readonly ids = new IdTable();
  private allocatedAt = new Float64Array(256);

  /** `moreAdvice` follows that on a bad id, whose true cause may be a wrong layout. */
  constructor(
    private readonly out: BatchBuilder,
    private readonly lenient: boolean,
    private readonly moreAdvice = (): string => '',
  ) {}

  allocate(op: number, thread: number, id: Id, size: number, argument = 0): void {
    if (this.ids.slotOf(id) !== NULL_SLOT) this.allocatedTwice(id);
    const slot = this.out.takeSlot();
    if (slot >= this.allocatedAt.length) this.allocatedAt = grown(this.allocatedAt);
    this.allocatedAt[slot] = this.out.line;
    this.ids.bind(id, slot);
    this.out.add(op, thread, slot, this.column(id), size, argument);
  }

  reallocate(thread: number, id: Id, size: number): void {
    const slot = this.ids.slotOf(id);
    if (slot === NULL_SLOT) this.allocate(REALLOC, thread, id, size);
    else if (size === 0) this.free(thread, id);
    else this.out.add(REALLOC, thread, slot, this.column(id), size);
  }

  free(thread: number, id: Id): void {
    const slot = this.ids.slotOf(id);
    if (slot === NULL_SLOT) return this.notLive(id);
    this.ids.unbind(id, this.out.line);
    this.out.releaseSlot(slot);
    this.out.add(FREE, thread, slot, this.column(id));
  }

  /** A realloc after which the block has another id. */
  move(thread: number, from: Id, to: Id, size: number): void {
    const slot = this.ids.slotOf(from);
    if (slot === NULL_SLOT) return this.allocate(REALLOC, thread, to, size);
    if (to !== from) {
      if (this.isLive(to)) this.allocatedTwice(to);
      this.ids.unbind(from, this.out.line);
      this.ids.bind(to, slot);
      this.allocatedAt[slot] = this.out.line;
    }
    this.reallocate(thread, to, size);
  }

  /** A realloc that returned null, and left its block as it was. */
  failToResize(thread: number, id: Id, size: number): void {
    const slot = this.ids.slotOf(id);
    noteFailedCall(this.out, { op: REALLOC, thread, size, slot, id: this.column(id) });
  }

  reset(): void {
    this.ids.clear();
    this.out.reset();
  }

  isLive(id: Id): boolean {
    return this.ids.slotOf(id) !== NULL_SLOT;
  }

  wasFreed(id: Id): boolean {
    return this.ids.freedAt(id) > 0;
  }

  private column(id: Id): number {
    return typeof id === 'number' ? id : this.out.wordId(id);
  }

  private allocatedTwice(id: Id): void {
    if (this.lenient) return this.out.note('live-id', 'allocation of a live id; both stay live');
    const since = this.allocatedAt[this.ids.slotOf(id)];
    const cause = `${spelled(id)} is allocated again, but has been live since line ${since}`;
    throw this.out.error(cause, LENIENT_ADVICE + this.moreAdvice());
  }

  private notLive(id: Id): void {
    if (this.lenient) return this.out.note('unknown-free', 'free of an id not live; skipped');
    const freedAt = this.ids.freedAt(id);
    const cause = freedAt
      ? `double free of ${spelled(id)}, which line ${freedAt} already freed`
      : `free of ${spelled(id)}, which is not allocated`;
    throw this.out.error(cause, LENIENT_ADVICE + this.moreAdvice());
  }
}

function spelled(id: Id): string {
  return `id ${typeof id === 'number' ? idText(id) : quoted(id)}`;
}

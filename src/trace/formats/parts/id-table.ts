import { grown } from '../../../base/arrays.ts';
import { NumberMap } from '../../../indexes/number-map.ts';
import { NULL_SLOT } from '../../batch.ts';

export type Id = number | string;

const DIRECT_IDS = 2 ** 22;
const REMEMBERED_FREES = 2 ** 14;

/** Which slot each live id has, and where dead ids were freed, for the message on a double free. */
export class IdTable {
  /** For each small id, its slot, or minus the line that freed it. Untouched pages cost nothing. */
  private readonly direct = new Int32Array(DIRECT_IDS);
  /** The small id that each slot had last, so that `clear` need not sweep all of `direct`. */
  private directIds = new Int32Array(256);
  private highestSlot = NULL_SLOT;
  private numbers = new NumberMap();
  private readonly words = new Map<string, number>();
  private wordsToSweep = REMEMBERED_FREES * 4;
  /** The latest frees of the other ids. A ring, so that memory does not follow trace length. */
  private readonly freedIds: Id[] = [];
  private readonly freedLines: number[] = [];
  private frees = 0;
  /** The ring by id. Only a question fills it, so that a free need not. */
  private readonly freedIndex = new Map<Id, number>();
  private indexedFrees = 0;

  /** The slot of a live id, or NULL_SLOT. */
  slotOf(id: Id): number {
    if (typeof id === 'string') return this.words.get(id) ?? NULL_SLOT;
    return Math.max(
      id < DIRECT_IDS ? this.direct[id] : this.numbers.get(Math.floor(id)),
      NULL_SLOT,
    );
  }

  bind(id: Id, slot: number): void {
    if (typeof id === 'string') this.words.set(id, slot);
    else if (id >= DIRECT_IDS) this.numbers.set(Math.floor(id), slot);
    else {
      if (slot > this.highestSlot) this.reach(slot);
      this.direct[id] = slot;
      this.directIds[slot] = id;
    }
  }

  unbind(id: Id, line: number): void {
    if (typeof id === 'number' && id < DIRECT_IDS) {
      this.direct[id] = line < 2 ** 31 ? -line : 0;
      return;
    }
    if (typeof id === 'string') this.unbindWord(id);
    else this.numbers.take(Math.floor(id));
    const at = this.frees++ % REMEMBERED_FREES;
    this.freedIds[at] = id;
    this.freedLines[at] = line;
  }

  /** Forgets every live id, in time that follows their number. */
  clear(): void {
    for (; this.highestSlot > NULL_SLOT; this.highestSlot--) {
      this.direct[this.directIds[this.highestSlot]] = NULL_SLOT;
    }
    if (this.numbers.size > 0) this.numbers = new NumberMap();
    if (this.words.size > 0) this.words.clear();
  }

  /** The line that last freed a dead id, or 0 if none is remembered. */
  freedAt(id: Id): number {
    if (typeof id === 'number' && id < DIRECT_IDS) return Math.max(0, -this.direct[id]);
    if (this.freedIndex.size > 2 * REMEMBERED_FREES) {
      this.freedIndex.clear();
      this.indexedFrees = 0;
    }
    this.indexedFrees = Math.max(this.indexedFrees, this.frees - REMEMBERED_FREES);
    while (this.indexedFrees < this.frees) {
      const at = this.indexedFrees++ % REMEMBERED_FREES;
      this.freedIndex.set(this.freedIds[at], this.freedLines[at]);
    }
    return this.freedIndex.get(id) ?? 0;
  }

  /** A word is often used again, and a `Map` is slow to have keys come and go. */
  private unbindWord(word: string): void {
    const { words } = this;
    words.set(word, NULL_SLOT);
    if (words.size < this.wordsToSweep) return;
    for (const [known, slot] of words) if (slot === NULL_SLOT) words.delete(known);
    this.wordsToSweep = Math.max(REMEMBERED_FREES * 4, 2 * words.size);
  }

  private reach(slot: number): void {
    this.highestSlot = slot;
    if (slot >= this.directIds.length) this.directIds = grown(this.directIds, slot + 1);
  }
}

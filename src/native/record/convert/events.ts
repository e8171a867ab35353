import { DAMAGED, EVENT_BYTES, type EventLog } from './event-log.ts';

// `enum kind` and `struct event` of c/recorder/recorder.h.
export const KIND = {
  malloc: 0,
  calloc: 1,
  memalign: 2,
  free: 3,
  reallocStart: 4,
  reallocEnd: 5,
  threadExit: 6,
  trim: 7,
  mallopt: 8,
  resident: 9,
  time: 10,
  fork: 11,
  data: 12,
  stack: 13,
  module: 14,
  mark: 15,
} as const;
const EVENT_WORDS = EVENT_BYTES / 4;
const DATA_OFFSET = 8;
const PAGE_EVENTS = 8192;

/** A fork that a log has announced. */
export interface Fork {
  /** The count of events, that one included. */
  at: number;
  milliseconds: number;
}

/** Pages are used again: new memory for every event would take a tenth of the time. */
const sparePages: Uint32Array[] = [];

/** A log's events that have been fetched and not yet used. The fields hold the current one. */
export class Events {
  /** How many events have been used, and how many fetched. */
  count = 0;
  fetched = 0;
  kind = 0;
  stack = 0;
  thread = 0;
  address = 0;
  size = 0;
  argument = 0;
  /** The forks among the fetched events. The caller removes each one that it has handled. */
  readonly forks: Fork[] = [];

  private readonly pages: Uint32Array[] = [];
  /** By exited thread, the count at its last event: a thread may free after announcing its exit. */
  private readonly ends = new Map<number, number>();

  /** Takes all that the log has. At damage it throws, and keeps the events before that. */
  fetch(log: EventLog): void {
    const before = this.fetched;
    while (this.fetched < log.events) {
      const place = this.fetched % PAGE_EVENTS;
      if (place === 0)
        this.pages.push(sparePages.pop() ?? new Uint32Array(PAGE_EVENTS * EVENT_WORDS));
      const page = this.pages[this.pages.length - 1];
      const wanted = Math.min(log.events - this.fetched, PAGE_EVENTS - place);
      const room = new Uint8Array(page.buffer, place * EVENT_BYTES, wanted * EVENT_BYTES);
      const count = log.read(this.fetched, room);
      this.survey(page, place, place + count);
      if (count < wanted) throw new Error(DAMAGED);
    }
    if (this.fetched > before) log.release(this.fetched);
  }

  next(): void {
    const place = this.count++ % PAGE_EVENTS;
    if (place === 0 && this.count > 1) sparePages.push(this.pages.shift()!);
    const words = this.pages[0];
    const at = place * EVENT_WORDS;
    this.kind = words[at] & 0xff;
    this.stack = words[at] >>> 16;
    this.thread = words[at + 1];
    // The top byte of a pointer may be a tag, which would take the number past 2^53.
    this.address = words[at + 2] + (words[at + 3] & 0x1fffff) * 2 ** 32;
    this.size = words[at + 4] + words[at + 5] * 2 ** 32;
    this.argument = words[at + 6] + words[at + 7] * 2 ** 32;
  }

  /** The bytes that the current event carries, until the next. */
  data(): Uint8Array {
    const start = ((this.count - 1) % PAGE_EVENTS) * EVENT_BYTES;
    const event = new Uint8Array(this.pages[0].buffer, start, EVENT_BYTES);
    return event.subarray(DATA_OFFSET, DATA_OFFSET + event[1]);
  }

  /** Whether the current event is the last that has been fetched of a thread that has exited. */
  endsThread(): boolean {
    return this.ends.size > 0 && this.ends.get(this.thread) === this.count;
  }

  close(): void {
    sparePages.push(...this.pages.splice(0));
    this.ends.clear();
    this.count = this.fetched;
  }

  private survey(words: Uint32Array, from: number, to: number): void {
    const { ends } = this;
    for (let at = from * EVENT_WORDS; at < to * EVENT_WORDS; at += EVENT_WORDS) {
      const kind = words[at] & 0xff;
      const thread = words[at + 1];
      // The recorder numbers threads from 1, so this also finds a log that has been wiped.
      if (kind <= KIND.threadExit ? thread === 0 : kind > KIND.mark) throw new Error(DAMAGED);
      this.fetched++;
      if (kind === KIND.fork) {
        this.forks.push({
          at: this.fetched,
          milliseconds: words[at + 4] + words[at + 5] * 2 ** 32,
        });
      } else if (kind === KIND.threadExit || (ends.size > 0 && ends.has(thread))) {
        ends.set(thread, this.fetched);
      }
    }
  }
}

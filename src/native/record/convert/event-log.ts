import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import { memoryOf } from '../../../base/system/processes.ts';

// The layout of c/recorder/recorder.h, and of `struct log` in log.c.
const HEADER = {
  pid: 0,
  error: 4,
  events: 8,
  started: 16,
  parent: 24,
  forkedAt: 72,
  parentFork: 80,
  consumed: 88,
  capacity: 96,
  hasCalls: 100,
  hasExited: 102,
  lacksUnwinder: 103,
  ownBytes: 104,
  waited: 112,
  command: 120,
  program: 2168,
  context: 6264,
};
const HEADER_BYTES = 10_360;
export const KNOWN_STACKS = 2 ** 16;
const RING_OFFSET = 16_384 + 8 * KNOWN_STACKS;
export const EVENT_BYTES = 32;

export const DAMAGED = 'its log in TMPDIR is damaged or cut short';

/** The recorder's file for one process image: from a fork or an exec to the next exec. */
export class EventLog {
  readonly pid: number;
  readonly command: string[];
  /** The path of the binary. */
  readonly program: string;
  /** Facts and variables, each as `NAME=VALUE`. */
  readonly context: string[];
  readonly started: number;
  /**
   * The name of the log that this one was forked from, and how many events that had: by then, and
   * when the fork was announced.
   */
  readonly parent: { name: string; events: number; announcedAt: number } | undefined;
  // The rest are as of the last `refresh`.
  events = 0;
  hasCalls = false;
  /** The process exited normally, and took a last sample of its memory. */
  hasExited = false;
  /** Each of its call stacks has only one frame. */
  lacksUnwinder = false;
  /** The code of the error that ended the log early. */
  error: string | undefined = undefined;
  private capacity = 0;
  private waitedNanoseconds = 0;

  /** Undefined if the header has not been written: not yet, or for want of room. */
  static open(path: string): EventLog | undefined {
    const header = Buffer.alloc(HEADER_BYTES);
    // The pid is written last, so it is read first.
    const isWritten = withFile(path, (file) => {
      readSync(file, header, 0, HEADER.error, 0);
      return header.readUInt32LE(HEADER.pid) !== 0 && readSync(file, header, 0, HEADER_BYTES, 0);
    });
    return isWritten ? new EventLog(path, header) : undefined;
  }

  private constructor(
    readonly path: string,
    header: Buffer,
  ) {
    const text = (at: number, end?: number): string =>
      header.toString('utf8', at, end).replace(/\0+$/, '');
    const name = text(HEADER.parent, HEADER.forkedAt);
    this.pid = header.readUInt32LE(HEADER.pid);
    this.command = text(HEADER.command, HEADER.program).split('\0');
    this.program = text(HEADER.program, HEADER.context);
    this.context = text(HEADER.context).split('\0');
    this.started = wide(header, HEADER.started);
    const [events, announcedAt] = [wide(header, HEADER.forkedAt), wide(header, HEADER.parentFork)];
    this.parent = name ? { name, events, announcedAt } : undefined;
    this.take(header);
  }

  /** The program's clock now, as the recorder would read it. */
  get milliseconds(): number {
    const now = Number(process.hrtime.bigint());
    return Math.floor((now - this.started - this.waitedNanoseconds) / 1e6);
  }

  /** The program's anonymous memory now, less the recorder's. Undefined if it cannot be told. */
  sampleMemory(): number | undefined {
    try {
      return withFile(this.path, (file) => {
        // The recorder's part changes whenever a thread starts or ends.
        const before = ownBytesIn(file);
        const all = memoryOf(this.pid, 'RssAnon') ?? 0;
        const own = Math.max(before, ownBytesIn(file));
        return all > own ? all - own : undefined;
      });
    } catch {
      // The next `refresh` reports what has become of the log.
      return undefined;
    }
  }

  refresh(): void {
    const header = Buffer.alloc(HEADER.command);
    const bytes = withFile(this.path, (file) => readSync(file, header, 0, header.length, 0));
    if (bytes < header.length) throw new Error(DAMAGED);
    this.take(header);
  }

  /** Copies events out of the ring, as many as fill `into`. Returns how many were there. */
  read(first: number, into: Uint8Array): number {
    const { capacity } = this;
    if (this.events - first > capacity) return 0;
    const place = first % capacity;
    const beforeTurn = Math.min(into.length, (capacity - place) * EVENT_BYTES);
    const bytes = withFile(this.path, (file) => {
      const some = readSync(file, into, 0, beforeTurn, RING_OFFSET + place * EVENT_BYTES);
      if (some < beforeTurn || some === into.length) return some;
      return some + readSync(file, into, some, into.length - some, RING_OFFSET);
    });
    return Math.floor(bytes / EVENT_BYTES);
  }

  /** Lets the recorder overwrite so many events. Infinity tells it to stop. */
  release(events: number): void {
    const count = Buffer.alloc(8, 0xff);
    if (events < Infinity) count.writeBigUInt64LE(BigInt(events));
    withFile(this.path, (file) => writeSync(file, count, 0, count.length, HEADER.consumed));
  }

  private take(header: Buffer): void {
    const error = header.readUInt32LE(HEADER.error);
    this.events = wide(header, HEADER.events);
    this.capacity = header.readUInt32LE(HEADER.capacity);
    this.hasCalls = header.readUInt16LE(HEADER.hasCalls) !== 0;
    this.hasExited = header[HEADER.hasExited] !== 0;
    this.lacksUnwinder = header[HEADER.lacksUnwinder] !== 0;
    this.waitedNanoseconds = wide(header, HEADER.waited);
    this.error = error ? getSystemErrorName(-error) : undefined;
  }
}

function wide(header: Buffer, at: number): number {
  return Number(header.readBigUInt64LE(at));
}

function ownBytesIn(file: number): number {
  const field = Buffer.alloc(8);
  readSync(file, field, 0, field.length, HEADER.ownBytes);
  return Number(field.readBigInt64LE());
}

/** A command may start more processes than heapsim can keep files open for. */
function withFile<T>(path: string, use: (file: number) => T): T {
  const file = openSync(path, 'r+');
  try {
    return use(file);
  } finally {
    closeSync(file);
  }
}

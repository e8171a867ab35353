// What passes between heapsim and the host. c/host/host.h has the other end. Every value is a double.

import { grown } from '../../base/arrays.ts';
import { sumOf } from '../../base/statistics.ts';
import { type Job, NO_CHANCE } from '../../engine/scheduler.ts';
import { type CallBatch, MARK, RESET } from '../../trace/batch.ts';
import type { FaultName } from '../faults.ts';

const WORD = Float64Array.BYTES_PER_ELEMENT;
const CALL_WORDS = 5;
const JOB_WORDS = 8;
const HEAD_WORDS = 4;

const SBRK = -1;
const MMAP = -2;
const MUNMAP = -3;
const MREMAP = -4;
const DISCARD = -5;
const TEXT = -6;
const STATISTICS = -7;
const MMAP_AT = -8;
const REFUSED = -9;
const FAULT = -10;
const FAULT_AFTER_ANSWER = -11;

const EVENTS_OF_TWO = new Map<number, 'mmap' | 'mmapAt' | 'munmap' | 'discard'>([
  [MMAP, 'mmap'],
  [MMAP_AT, 'mmapAt'],
  [MUNMAP, 'munmap'],
  [DISCARD, 'discard'],
]);

/** To the host, a reset is the end. */
export const END_CALL = new Uint8Array(Float64Array.of(RESET, 0, 0, 0, 0).buffer);

export function encodeCalls(batch: CallBatch, from: number, to: number): Uint8Array {
  const words = new Float64Array((to - from) * CALL_WORDS);
  for (let at = from, word = 0; at < to; at++) {
    // The host passes over a mark, and has as little use for an annotation.
    words[word++] = batch.op[at] > RESET ? MARK : batch.op[at];
    words[word++] = batch.thread[at];
    words[word++] = batch.slot[at];
    words[word++] = batch.size[at];
    words[word++] = batch.argument[at];
  }
  return new Uint8Array(words.buffer);
}

/** Each is a `struct job` of c/host/scheduled/scheduled.h, and then its calls. */
export function encodeJobs(jobs: readonly Job[]): Uint8Array {
  const words = new Float64Array(sumOf(jobs, ({ calls }) => JOB_WORDS + CALL_WORDS * calls.length));
  let at = 0;
  for (const { calls, chance = NO_CHANCE } of jobs) {
    const { seed, ofPause, ofResume, mostPauses, spareThreads, firstPlace, firstRow } = chance;
    words.set(
      [calls.length, seed, ofPause, ofResume, mostPauses, spareThreads, firstPlace, firstRow],
      at,
    );
    at += JOB_WORDS;
    for (const { op, thread, block, size, argument } of calls) {
      words.set([op, thread, block, size, argument], at);
      at += CALL_WORDS;
    }
  }
  return new Uint8Array(words.buffer);
}

/** What the allocator did during a call. A mapping comes with the address that the host chose. */
export interface HostListener {
  sbrk?(bytes: number): void;
  mmap?(bytes: number, address: number): void;
  mmapAt?(bytes: number, address: number): void;
  munmap?(address: number, bytes: number): void;
  mremap?(address: number, oldBytes: number, newBytes: number, newAddress: number): void;
  discard?(address: number, bytes: number): void;
  printed?(text: string): void;
  statistics?(five: number[]): void;
}

/** A fault as the host reports it. */
export class HostFault extends Error {
  override readonly name: FaultName;
  /** The signal's number, or the exit status. */
  readonly code: number;
  readonly isInSetup: boolean;
  /** The call of an edge case that was under way. */
  readonly edgeCall: string;
  /** The allocator's part of the stack, as offsets in its library, the innermost first. */
  readonly offsets: number[];
  readonly detail: string;

  constructor(
    report: string,
    /** What the allocator printed during that call. */
    readonly printed: string,
  ) {
    const [title, inSetup, edgeCall, offsets, ...detail] = report.split('\n');
    super(title);
    const [name, code] = title.split(' ');
    this.name = name as FaultName;
    this.code = Number(code);
    this.isInSetup = inSetup === '1';
    this.edgeCall = edgeCall;
    this.offsets = offsets.split(' ').filter(Boolean).map(Number);
    this.detail = detail.join(' ');
  }
}

/** The answers that have arrived and have not been taken. */
export class Answers {
  /** How many calls have been answered in all. Infinity after a fault, which answers the rest. */
  calls = 0;
  seconds = 0;
  slowestSeconds = 0;
  /** What the system refused the allocator in the call last taken, or 0. */
  refusedBytes = 0;
  private partial: Buffer = Buffer.alloc(0);
  private words = new Float64Array(1024);
  private at = 0;
  private length = 0;

  receive(bytes: Buffer): void {
    let rest = this.partial.length > 0 ? Buffer.concat([this.partial, bytes]) : bytes;
    while (rest.length >= HEAD_WORDS * WORD) {
      const [words, calls, nanoseconds, slowest] = [0, 1, 2, 3].map((word) =>
        rest.readDoubleLE(word * WORD),
      );
      const end = (HEAD_WORDS + words) * WORD;
      if (rest.length < end) break;
      this.append(rest.subarray(HEAD_WORDS * WORD, end));
      this.calls += calls < 0 ? Infinity : calls;
      this.seconds += nanoseconds / 1e9;
      this.slowestSeconds = slowest / 1e9;
      rest = rest.subarray(end);
    }
    this.partial = rest;
  }

  /** The address that the next call returned, or 0. Throws a HostFault if it did not return. */
  take(listener: HostListener): number {
    this.refusedBytes = 0;
    for (let printed = ''; ;) {
      const word = this.next();
      if (word >= 0) return word;
      if (word === TEXT) {
        printed = this.text();
        listener.printed?.(printed);
      } else if (word <= FAULT) throw new HostFault(this.text(), printed);
      else this.tell(listener, word);
    }
  }

  /** Throws the HostFault that was found once the last call had returned, if there is one. */
  takeVerdict(): void {
    if (this.at === this.length || this.words[this.at] !== FAULT_AFTER_ANSWER) return;
    this.at++;
    throw new HostFault(this.text(), '');
  }

  private tell(listener: HostListener, tag: number): void {
    const { words, at } = this;
    if (tag === SBRK) {
      this.at += 1;
      listener.sbrk?.(words[at]);
    } else if (tag === REFUSED) {
      this.refusedBytes = this.next();
    } else if (EVENTS_OF_TWO.has(tag)) {
      this.at += 2;
      listener[EVENTS_OF_TWO.get(tag)!]?.(words[at], words[at + 1]);
    } else if (tag === MREMAP) {
      this.at += 4;
      listener.mremap?.(words[at], words[at + 1], words[at + 2], words[at + 3]);
    } else if (tag === STATISTICS) {
      this.at += 5;
      listener.statistics?.([...words.subarray(at, at + 5)]);
    }
  }

  private next(): number {
    // The allocator shares the host's process, and a wild write can damage anything in it.
    if (this.at >= this.length) throw new HostFault('damaged\n0\n\n\n', '');
    return this.words[this.at++];
  }

  private text(): string {
    const bytes = this.next();
    const start = this.at * WORD;
    this.at += Math.ceil(bytes / WORD);
    return Buffer.from(this.words.buffer).toString('utf8', start, start + bytes);
  }

  private append(bytes: Buffer): void {
    if (this.at > 0) this.words.copyWithin(0, this.at, this.length);
    const start = Math.max(0, this.length - this.at);
    this.at = 0;
    this.length = start + bytes.length / WORD;
    if (this.length > this.words.length) this.words = grown(this.words, this.length);
    new Uint8Array(this.words.buffer).set(bytes, start * WORD);
  }
}

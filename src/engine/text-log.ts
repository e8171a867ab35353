import { grown } from '../base/arrays.ts';
import { printable } from '../base/text.ts';
import type { DebugLog } from '../policies/policy.ts';

/**
 * Up to 56 bytes of ASCII text, which it copies eight at a time by treating them as doubles. With a
 * plain copy of the bytes, a replay that prints its log takes about 14% longer.
 */
class Piece {
  readonly length: number;
  private readonly words: Float64Array;

  constructor(text: string) {
    this.length = text.length;
    const padded = Buffer.from(text.padEnd(56));
    this.words = new Float64Array(7).map((_, word) => padded.readDoubleLE(8 * word));
  }

  /** Returns where the text ends. Spaces may be written past that, for the next piece to cover. */
  writeTo(view: DataView, at: number): number {
    const { words, length } = this;
    view.setFloat64(at, words[0], true);
    if (length > 8) {
      view.setFloat64(at + 8, words[1], true);
      view.setFloat64(at + 16, words[2], true);
      view.setFloat64(at + 24, words[3], true);
    }
    if (length > 32) {
      view.setFloat64(at + 32, words[4], true);
      view.setFloat64(at + 40, words[5], true);
      view.setFloat64(at + 48, words[6], true);
    }
    return at + length;
  }
}

/** The text around a line's numbers. */
function template(line: string): Piece[] {
  return `DEBUG: ${line}\n`.split('#').map((text) => new Piece(text));
}

const CALLS = ['Malloc', 'Calloc', 'Realloc', 'Memalign'].map((op) => template(`${op} # bytes`));
const NOT_FOUND = {
  mmap: template('malloc: block of size # not found - calling mmap'),
  sbrk: template('malloc: block of size # not found - calling sbrk'),
};
const SPLIT = template('malloc: splitting - blocks of size # and # created');
const FOUND = template('malloc: block of size # found');
const MAPPED = template('malloc: large block - mmap region of size #');
const COALESCED = template('free: coalesce blocks of size # and # to new block of size #');
const UNMAPPED = template('free: munmap region of size #');
export const FAILED_LINE = 'malloc: request of size # failed - returning NULL';
const FAILED = template(FAILED_LINE);
const FREED = template('Freed # bytes');

/** Room for the longest template, whatever its numbers, and for what a piece writes past its end. */
const LINE_ROOM = 256;
const ZERO = 48;

/** The DEBUG log as bytes. Lines gather until they are taken. */
export class TextLog implements DebugLog {
  /** Set once nobody will read further lines. */
  isMuted = false;
  private bytes = new Uint8Array(4096);
  private view = new DataView(this.bytes.buffer);
  private length = 0;

  /** The lines so far. They are overwritten by the next. */
  take(): Uint8Array {
    const lines = this.bytes.subarray(0, this.length);
    this.length = 0;
    return lines;
  }

  takeLines(): string[] {
    return Buffer.from(this.take()).toString().split('\n').slice(0, -1);
  }

  /** The engine's line, before those of the policy. */
  call(op: number, size: number): void {
    this.write(CALLS[op], size);
  }

  /** The engine's line, after those of the policy. */
  failed(size: number): void {
    this.write(FAILED, size);
  }

  notFound(size: number, calling: 'mmap' | 'sbrk'): void {
    this.write(calling === 'sbrk' ? NOT_FOUND.sbrk : NOT_FOUND.mmap, size);
  }

  split(size: number, rest: number): void {
    this.write(SPLIT, size, rest);
  }

  found(size: number): void {
    this.write(FOUND, size);
  }

  mappedRegion(size: number): void {
    this.write(MAPPED, size);
  }

  coalesced(lower: number, upper: number, merged: number): void {
    this.write(COALESCED, lower, upper, merged);
  }

  unmappedRegion(size: number): void {
    this.write(UNMAPPED, size);
  }

  freed(size: number): void {
    this.write(FREED, size);
  }

  say(text: unknown): void {
    if (!this.isMuted) this.writeText(`DEBUG: ${printable(String(text))}\n`);
  }

  /** What an allocator in C printed during one call. A line that it left open ends here. */
  printed(text: string): void {
    if (this.isMuted) return;
    const lines = text.replace(/\r?\n$/, '').split(/\r?\n/);
    this.writeText(lines.map((line) => `${line.split('\t').map(printable).join('\t')}\n`).join(''));
  }

  private write(pieces: Piece[], first: number, second = 0, third = 0): void {
    if (this.isMuted) return;
    this.makeRoom(LINE_ROOM);
    let end = pieces[0].writeTo(this.view, this.length);
    for (let at = 1; at < pieces.length; at++) {
      end = this.writeNumber(end, at === 1 ? first : at === 2 ? second : third);
      end = pieces[at].writeTo(this.view, end);
    }
    this.length = end;
  }

  /** Returns where it ends. */
  private writeNumber(start: number, value: number): number {
    let rest = value | 0;
    if (rest !== value || rest < 0) {
      this.length = start;
      this.writeText(printable(String(value)));
      return this.length;
    }
    let end = start + 1;
    for (let power = 10; power <= rest; power *= 10) end++;
    for (let at = end - 1; at >= start; at--, rest = (rest / 10) | 0)
      this.bytes[at] = ZERO + (rest % 10);
    return end;
  }

  private writeText(text: string): void {
    const encoded = Buffer.from(text);
    this.makeRoom(encoded.length + LINE_ROOM);
    this.bytes.set(encoded, this.length);
    this.length += encoded.length;
  }

  private makeRoom(bytes: number): void {
    if (this.length + bytes <= this.bytes.length) return;
    this.bytes = grown(this.bytes, this.length + bytes);
    this.view = new DataView(this.bytes.buffer);
  }
}

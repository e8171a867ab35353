const WORD = 4;
const GROUP = 10_000;
const LARGEST_INT32 = 2 ** 31 - 1;

/** The digits of each number below 10,000 as one word, with leading zeros. */
let digitWords: Int32Array | undefined;

/** A short text that is written often, in the form in which that is fastest. */
export class Phrase {
  readonly bytes: number;
  readonly words: Int32Array;

  constructor(text: string) {
    this.bytes = Buffer.byteLength(text);
    const padded = Buffer.from(text + ' '.repeat(WORD));
    this.words = Int32Array.from({ length: Math.ceil(this.bytes / WORD) }, (_, at) =>
      padded.readInt32LE(at * WORD),
    );
  }
}

/**
 * Gathers text as UTF-8, four bytes at a time. All but `text` need room to have been made, and may
 * use up to three bytes more than they write.
 */
export class ByteWriter {
  length = 0;
  private buffer: Buffer = Buffer.alloc(0);
  private view = viewOf(this.buffer);
  private readonly digits = (digitWords ??= Int32Array.from({ length: GROUP }, (_, value) =>
    [1, 10, 100, 1000].reduce(
      (word, unit) => (word << 8) | (48 + (Math.floor(value / unit) % 10)),
      0,
    ),
  ));

  makeRoom(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const written = this.take(Buffer.allocUnsafeSlow(2 * (this.length + bytes)));
    this.length = written.copy(this.buffer);
  }

  byte(value: number): void {
    this.buffer[this.length++] = value;
  }

  phrase({ bytes, words }: Phrase): void {
    const { view, length } = this;
    for (let at = 0; at < words.length; at++) view.setInt32(length + at * WORD, words[at], true);
    this.length += bytes;
  }

  number(value: number): void {
    if (value >= 0 && value < GROUP) {
      const zeros = value < 100 ? (value < 10 ? 3 : 2) : value < 1000 ? 1 : 0;
      this.view.setInt32(this.length, this.digits[value | 0] >> (8 * zeros), true);
      this.length += WORD - zeros;
    } else if (value > 0 && value <= LARGEST_INT32) {
      this.number((value / GROUP) | 0);
      this.view.setInt32(this.length, this.digits[(value | 0) % GROUP], true);
      this.length += WORD;
    } else {
      this.length += this.buffer.write(String(value), this.length);
    }
  }

  text(value: string): void {
    this.makeRoom(3 * value.length);
    this.length += this.buffer.write(value, this.length);
  }

  /** Hands over all that has been written, and goes on in `spare`, or else in new memory. */
  take(spare: Buffer = Buffer.allocUnsafeSlow(this.buffer.length)): Buffer {
    const taken = this.buffer.subarray(0, this.length);
    [this.buffer, this.view, this.length] = [spare, viewOf(spare), 0];
    return taken;
  }
}

function viewOf(buffer: Buffer): DataView {
  return new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
}

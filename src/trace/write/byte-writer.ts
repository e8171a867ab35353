const ZERO = 48;
const LARGEST_INT32 = 2 ** 31 - 1;

/** Gathers text as UTF-8. All but `text` need room to have been made. */
export class ByteWriter {
  private buffer = Buffer.allocUnsafe(65_536);
  private length = 0;

  makeRoom(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.length + bytes));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }

  byte(value: number): void {
    this.buffer[this.length++] = value;
  }

  /** For a few bytes, which a loop copies sooner than `set` does. */
  bytes(values: Uint8Array): void {
    const { buffer, length } = this;
    for (let at = 0; at < values.length; at++) buffer[length + at] = values[at];
    this.length += values.length;
  }

  number(value: number): void {
    if (value > LARGEST_INT32 || value < 0) return this.text(String(value));
    const { buffer } = this;
    let rest = value | 0;
    let end = this.length + 1;
    for (let bound = 10; bound <= rest; bound *= 10) end++;
    this.length = end;
    do buffer[--end] = ZERO + (rest % 10);
    while ((rest = (rest / 10) | 0) > 0);
  }

  text(value: string): void {
    this.makeRoom(3 * value.length);
    this.length += this.buffer.write(value, this.length);
  }

  /** A copy of all that was written since the last time. */
  take(): Uint8Array {
    const taken = Buffer.from(this.buffer.subarray(0, this.length));
    this.length = 0;
    return taken;
  }
}

import { closeSync, fstatSync, openSync, read, readSync, type Stats } from 'node:fs';
import { codeOf, fileError, InputError } from '../../base/errors.ts';
import { letSignalsIn } from '../../base/system/event-loop.ts';

export const CHUNK_BYTES = 2 ** 16;
const STDIN = 0;

/** A stream of bytes. A piece may be overwritten when the next is asked for. */
export type Bytes = AsyncIterable<Buffer, void, undefined>;

/** The bytes of a file, a pipe or standard input, as they are stored. */
export class Source {
  readonly name: string;
  /** Whether a second `bytes()` gives the same again. Known once reading has begun. */
  canRepeat = false;
  /** Whether the bytes have turned out to be an archive. */
  isPacked = false;
  private size = 0;
  private position = 0;
  /** The file as it was when a reading first reached its end. */
  private whole: Stats | undefined = undefined;

  constructor(private readonly path: string) {
    this.name = path === '-' ? 'stdin' : path;
  }

  progress(): number | undefined {
    return this.size > 0 ? Math.min(1, this.position / this.size) : undefined;
  }

  /** Lets a later stage that knows better say how far the reading has come. */
  reached(position: number, size: number): void {
    this.position = position;
    this.size = size;
  }

  async *bytes(): Bytes {
    let file = STDIN;
    try {
      if (this.path !== '-') file = openSync(this.path, 'r');
      const stats = fstatSync(file);
      const isFile = stats.isFile();
      // Opening /dev/stdin again does not rewind it on every system.
      this.canRepeat = isFile && file !== STDIN && !this.path.startsWith('/dev/');
      this.size = isFile ? stats.size : 0;
      this.position = 0;
      const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
      // A file that is still being written must end at the same place each time.
      const end = this.whole?.size ?? Infinity;
      let done = 0;
      for (;;) {
        const length = isFile
          ? readSync(file, buffer, 0, Math.min(CHUNK_BYTES, end - done), null)
          : await readPipe(file, buffer);
        if (length === 0) break;
        done += length;
        this.position += length;
        yield buffer.subarray(0, length);
        await letSignalsIn();
      }
      if (isFile) this.requireUncut(this.whole ?? stats, fstatSync(file), done);
    } catch (error) {
      throw fileError(this.name, error);
    } finally {
      if (file !== STDIN) closeSync(file);
    }
  }

  /** Growth does no harm. The files of /proc have sizes that mean nothing, but those never change. */
  private requireUncut(before: Stats, now: Stats, done: number): void {
    const isUnchanged = now.size === before.size && now.mtimeMs === before.mtimeMs;
    // Standard input may have been opened in the middle of its file.
    const isShort =
      now.size < Math.max(before.size, done) || (this.canRepeat && done < before.size);
    if (now.ino !== before.ino || (!isUnchanged && isShort)) {
      throw new InputError(
        `${this.name}: the file was cut short or replaced while heapsim read it\nWait until it is complete, or read a copy.`,
      );
    }
    this.whole ??= done > 0 && this.canRepeat ? Object.assign(now, { size: done }) : undefined;
  }
}

/** Waits without blocking the process, which must still answer Ctrl-C. */
async function readPipe(file: number, buffer: Buffer): Promise<number> {
  for (;;) {
    try {
      return await new Promise<number>((resolve, reject) => {
        read(file, buffer, 0, buffer.length, null, (error, length) =>
          error ? reject(error) : resolve(length),
        );
      });
    } catch (error) {
      if (codeOf(error) === 'EOF') return 0;
      if (codeOf(error) !== 'EAGAIN') throw error;
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
  }
}

/** Yields `first`, then what is left of `rest`, which it closes however it ends. */
export async function* rejoined<T>(first: T[], rest: AsyncIterator<T>): AsyncGenerator<T> {
  try {
    yield* first.splice(0);
    for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
  } finally {
    await rest.return?.();
  }
}

/** The first `count` bytes or more, if there are that many, and the stream with them put back. */
export async function peek(bytes: Bytes, count: number): Promise<[start: Buffer, whole: Bytes]> {
  const rest = bytes[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < count) {
    const next = await rest.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  return [start, rejoined([start], rest)];
}

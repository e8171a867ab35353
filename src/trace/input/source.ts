import { closeSync, fstatSync, openSync, read, readSync } from 'node:fs';
import { codeOf, fileError } from '../../base/errors.ts';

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
  private readonly path: string;
  private size = 0;
  private position = 0;

  constructor(path: string) {
    this.path = path;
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
      for (;;) {
        const length = isFile ? readSync(file, buffer) : await readPipe(file, buffer);
        if (length === 0) return;
        this.position += length;
        yield buffer.subarray(0, length);
      }
    } catch (error) {
      throw fileError(this.name, error);
    } finally {
      if (file !== STDIN) closeSync(file);
    }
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

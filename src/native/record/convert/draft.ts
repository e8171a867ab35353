import { readSync } from 'node:fs';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { Spool } from '../../../trace/input/spool.ts';
import { ByteWriter } from '../../../trace/write/byte-writer.ts';

const PIECE_BYTES = 2 ** 20;
/** The fastest level, because compression has to keep up with the program. */
const COMPRESSION = { level: 1, chunkSize: PIECE_BYTES / 4 };
const MOST_PIECES_WAITING = 3;

/** A run of whole lines, compressed on its own. A gzip file may be any number of them in a row. */
interface Piece {
  offset: number;
  bytes: number;
  /** How many calls the trace has at its end. */
  calls: number;
}

export function packed(text: Uint8Array | string): Promise<Buffer> {
  return promisify(gzip)(text, COMPRESSION);
}

/** One nameless file in TMPDIR for the drafts of all traces. */
export class DraftStore {
  private spool: Spool | undefined = undefined;
  private length = 0;
  private hasFailed = false;

  /** Returns the offset. After one failure the file's length is unknown, so all fail. */
  add(bytes: Uint8Array): number {
    try {
      if (!this.hasFailed) (this.spool ??= new Spool()).write(bytes);
    } catch {
      this.hasFailed = true;
    }
    if (this.hasFailed) throw new Error('the disk that holds TMPDIR is full');
    return (this.length += bytes.length) - bytes.length;
  }

  read({ offset, bytes }: Piece): Buffer {
    const buffer = Buffer.allocUnsafe(bytes);
    readSync(this.spool!.file, buffer, 0, bytes, offset);
    return buffer;
  }

  close(): void {
    this.spool?.close();
  }
}

/** The lines of a trace so far. Other threads compress them. */
export class Draft {
  readonly lines = new ByteWriter();
  /** Why the draft takes no more lines. */
  failure: Error | undefined = undefined;
  private readonly pieces: Piece[] = [];
  private readonly waiting: Promise<void>[] = [];
  /** New memory for every piece would take a quarter of the time. */
  private spares: Buffer[] = [];
  private callsAdded = 0;

  constructor(private readonly store: DraftStore) {}

  /** How many calls have been stored. */
  get calls(): number {
    return this.pieces.at(-1)?.calls ?? 0;
  }

  /** To be called after whole lines have been written, with the total count of calls. */
  async noteLines(calls: number): Promise<void> {
    this.callsAdded = calls;
    if (this.lines.length >= PIECE_BYTES) this.cutPiece();
    if (this.waiting.length > MOST_PIECES_WAITING) await this.waiting.shift();
  }

  async flush(): Promise<void> {
    if (this.lines.length > 0) this.cutPiece();
    await this.waiting.at(-1);
    this.spares = [];
    this.lines.take(Buffer.alloc(0));
  }

  /** A reader of the lines that have been stored so far. */
  contents(): (isPacked: boolean) => AsyncGenerator<Uint8Array> {
    const { store } = this;
    const pieces = [...this.pieces];
    return async function* (isPacked) {
      for (const piece of pieces) {
        const bytes = store.read(piece);
        yield isPacked ? bytes : await promisify(gunzip)(bytes, { chunkSize: 2 * PIECE_BYTES });
      }
    };
  }

  private cutPiece(): void {
    const calls = this.callsAdded;
    const text = this.lines.take(this.spares.pop());
    const stored = Promise.all([packed(text), this.waiting.at(-1)])
      .then(([bytes]) => {
        if (text.length >= PIECE_BYTES) this.spares.push(Buffer.from(text.buffer));
        if (!this.failure)
          this.pieces.push({ offset: this.store.add(bytes), bytes: bytes.length, calls });
        return undefined;
      })
      .catch((error: Error) => void (this.failure ??= error));
    this.waiting.push(stored);
  }
}

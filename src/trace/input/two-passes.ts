import { decoded } from './decode.ts';
import { type Chunk, lineChunks } from './lines.ts';
import type { Source } from './source.ts';
import { Spool } from './spool.ts';

/** About how much of the time the first pass takes. */
const FIRST_SHARE = 0.2;

/** Reads a source twice: a file from the disk again, and a pipe from a copy. */
export class TwoPasses {
  private spool: Spool | undefined;
  private isSecond = false;
  private length = 0;
  private position = 0;

  constructor(private readonly source: Source) {}

  async *first(chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    for await (const chunk of chunks) {
      if (!this.source.canRepeat) this.spool ??= new Spool();
      this.spool?.write(chunk.flaw ? chunk.bytes.subarray(0, -1) : chunk.bytes);
      this.length += chunk.bytes.length;
      yield chunk;
    }
  }

  async *second(): AsyncGenerator<Chunk> {
    this.isSecond = true;
    for await (const chunk of lineChunks(this.spool?.bytes() ?? decoded(this.source))) {
      this.position += chunk.bytes.length;
      yield chunk;
    }
  }

  progress(): number | undefined {
    if (this.isSecond) {
      return Math.min(1, FIRST_SHARE + (1 - FIRST_SHARE) * (this.position / this.length));
    }
    const share = this.source.progress();
    return share === undefined ? undefined : share * FIRST_SHARE;
  }

  close(): void {
    this.spool?.close();
  }
}

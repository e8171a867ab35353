import type { BatchBuilder } from './builder.ts';
import type { ProcessFinder } from './formats/logs/process-finder.ts';
import type { Chunk } from './input/lines.ts';

/** Turns the lines of one format into calls. It counts each line in its builder's `line`. */
export interface Reader {
  read(chunk: Chunk): void;
  /** Called after the last chunk. */
  finish?(): void;
}

export interface ReaderSettings {
  lenient: boolean;
  /** Whether the lines that a log puts under this number belong to the chosen process. */
  isChosen: (id: number) => boolean;
}

export interface Format {
  reader(out: BatchBuilder, settings: ReaderSettings): Reader;
  /** Only for a format that can hold several processes. */
  processFinder?(): ProcessFinder;
}

import type { CallBatch } from './batch.ts';
import { BatchBuilder } from './builder.ts';
import { detectFormat } from './detect.ts';
import { fileCalls } from './file-calls.ts';
import { FORMAT_NAMES, formatNamed } from './formats/list.ts';
import { decoded } from './input/decode.ts';
import { type Chunk, lineChunks } from './input/lines.ts';
import { rejoined, Source } from './input/source.ts';
import { TwoPasses } from './input/two-passes.ts';
import { type Trace, traceOf } from './trace.ts';

export interface ReadOptions {
  /** The name of a format, in place of detection. */
  from?: string;
  /** Count a bad line, a bad free or a second malloc of a live id, and go on. */
  lenient?: boolean;
  /** Which process to take from a log of several. The default is the busiest. */
  pid?: number;
}

/** Opens a trace file, or standard input for `-`. */
export async function openTrace(path: string, options: ReadOptions = {}): Promise<Trace> {
  const { from, lenient = false, pid } = options;
  const forced = from === undefined ? undefined : formatNamed(from);
  const source = new Source(path);
  const { name } = source;
  let rest = lineChunks(decoded(source));

  async function close(): Promise<void> {
    await rest.return();
  }

  const [format, head] = await detectFormat(name, rest, forced).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  const out = new BatchBuilder(name);
  let progress = (): number | undefined => source.progress();

  async function setAside(): Promise<void> {
    if (!source.canRepeat) return;
    const opened = rest;
    head.length = 0;
    // This opens the file only when it is first read.
    rest = lineChunks(decoded(source));
    await opened.return();
  }

  function calls(
    chunks: AsyncIterable<Chunk>,
    isChosen: (id: number) => boolean,
  ): AsyncGenerator<CallBatch, void, undefined> {
    const reader = format.reader(out, { lenient, isChosen, formatNames: FORMAT_NAMES });
    return fileCalls(chunks, format, reader, out, source.isPacked);
  }

  async function* batches(): AsyncGenerator<CallBatch, void, undefined> {
    const chunks = rejoined(head, rest);
    const finder = format.processFinder?.();
    if (!finder) {
      if (pid !== undefined)
        out.note('no-processes', 'this format has no processes; pid ignored', 1);
      return yield* calls(chunks, () => true);
    }
    const passes = new TwoPasses(source);
    progress = () => passes.progress();
    try {
      for await (const chunk of passes.first(chunks)) finder.read(chunk);
      yield* calls(passes.second(), finder.choose(out, pid));
    } finally {
      passes.close();
    }
  }

  const { notes, threads } = out;
  const facts = { name, format: format.name, notes, threads };
  return traceOf({ ...facts, batches, close, setAside, progress: () => progress() });
}

import { InputError } from '../base/errors.ts';
import { suggestion } from '../base/suggest.ts';
import { quoted } from '../base/text.ts';
import { type CallBatch, FREE } from './batch.ts';
import { BatchBuilder } from './builder.ts';
import { FORMAT_NAMES, type FormatName } from './format-names.ts';
import { heapsim } from './formats/heapsim.ts';
import { decoded } from './input/decode.ts';
import { recognise } from './input/head.ts';
import { type Chunk, lineChunks } from './input/lines.ts';
import { Source } from './input/source.ts';
import type { Format, Reader } from './reader.ts';
import { HOW_TO_RECORD } from './recording.ts';
import type { Trace } from './trace.ts';

export interface ReadOptions {
  /** The name of a format, in place of detection. */
  from?: string;
  /** Count a bad line, a bad free or a second malloc of a live id, and go on. */
  lenient?: boolean;
  /** Which process to take from a log of several. The default is the busiest. */
  pid?: number;
}

const FORMATS: Record<FormatName, () => Promise<Format>> = {
  heapsim: async () => heapsim,
  rep: async () => (await import('./formats/lab.ts')).rep,
  script: async () => (await import('./formats/lab.ts')).script,
  mtrace: async () => (await import('./formats/mtrace.ts')).mtrace,
  valgrind: async () => (await import('./formats/valgrind.ts')).valgrind,
  ltrace: async () => (await import('./formats/ltrace.ts')).ltrace,
  logalloc: async () => (await import('./formats/logalloc.ts')).logalloc,
  android: async () => (await import('./formats/android.ts')).android,
  heaptrack: async () => (await import('./formats/heaptrack.ts')).heaptrack,
};

/** How far past a bad line an archive is unpacked, to learn whether damage is the real cause. */
const CHUNKS_PAST_ERROR = 512;

/** Opens a trace file, or standard input for `-`. */
export async function openTrace(path: string, options: ReadOptions = {}): Promise<Trace> {
  const { from, lenient = false, pid } = options;
  const forced = from === undefined ? undefined : formatNamed(from);
  const source = new Source(path);
  const { name } = source;
  const [format, chunks] = await recognise(name, lineChunks(decoded(source)), forced);
  const reading = await FORMATS[format]();
  const out = new BatchBuilder(name);
  let progress = (): number | undefined => source.progress();

  async function* batches(): AsyncGenerator<CallBatch, void, undefined> {
    out.start();
    const processFinder = reading.processFinder?.();
    if (!processFinder) {
      if (pid !== undefined)
        out.note('no-processes', 'this format has no processes; pid ignored', 1);
      return yield* read(reading.reader(out, { lenient, isChosen: () => true }), chunks);
    }
    const { TwoPasses } = await import('./input/two-passes.ts');
    const passes = new TwoPasses(source);
    progress = () => passes.progress();
    try {
      for await (const chunk of passes.first(chunks)) processFinder.read(chunk);
      const isChosen = processFinder.choose(out, pid);
      yield* read(reading.reader(out, { lenient, isChosen }), passes.second());
    } finally {
      passes.close();
    }
  }

  async function* read(
    reader: Reader,
    lines: AsyncIterable<Chunk>,
  ): AsyncGenerator<CallBatch, void, undefined> {
    const { batch } = out;
    let allocates = false;
    let failure: InputError | undefined;
    let chunksPastError = 0;
    for await (const chunk of lines) {
      failure ??= failureIn(out, reader, chunk);
      if (failure && (!source.isPacked || chunksPastError++ === CHUNKS_PAST_ERROR)) break;
      if (failure || batch.length === 0) continue;
      allocates ||= batch.op.subarray(0, batch.length).some((op) => op < FREE);
      yield batch;
      out.clear();
    }
    if (failure) throw failure;
    reader.finish?.();
    if (allocates) return;
    const skipped = out.notes
      .map((note) => `\n${name}:${note.firstLine}: ${note.message}`)
      .join('');
    const cause = `the trace has no allocation, read as ${format}`;
    throw new InputError(`${name}: ${cause}${skipped}\n${HOW_TO_RECORD[format]}`);
  }

  const { notes, threads } = out;
  return { name, format, notes, threads, batches, progress: () => progress() };
}

function formatNamed(name: string): FormatName {
  const format = FORMAT_NAMES.find((known) => known === name.toLowerCase());
  if (format) return format;
  throw new InputError(`unknown trace format ${quoted(name)}\n${suggestion(name, FORMAT_NAMES)}`);
}

/** Reads a chunk, and returns what is wrong with it. */
function failureIn(out: BatchBuilder, reader: Reader, chunk: Chunk): InputError | undefined {
  if (chunk.flaw === 'overlong') {
    out.line++;
    const cause = "the line is longer than heapsim's limit of 1 MiB";
    return out.error(cause, 'Check that this is a trace, with one call a line.');
  }
  try {
    reader.read(chunk);
    return undefined;
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

import { InputError } from '../../base/errors.ts';
import { type CallBatch, FREE } from '../batch.ts';
import type { BatchBuilder } from '../builder.ts';
import type { Format, Reader } from '../formats/format.ts';
import type { Chunk } from '../input/lines.ts';

/** How far past a bad line an archive is unpacked, to learn whether damage is the real cause. */
const CHUNKS_PAST_ERROR = 512;

/** Gives each chunk of a file to its format's reader, and yields the calls that come of it. */
export async function* fileCalls(
  chunks: AsyncIterable<Chunk>,
  format: Format,
  reader: Reader,
  out: BatchBuilder,
  isPacked: boolean,
): AsyncGenerator<CallBatch, void, undefined> {
  const { name, batch } = out;
  let allocates = false;
  let failure: InputError | undefined;
  let chunksPastError = 0;
  for await (const chunk of chunks) {
    failure ??= await failureIn(out, reader, chunk);
    if (failure && (!isPacked || chunksPastError++ === CHUNKS_PAST_ERROR)) break;
    if (failure || batch.length === 0) continue;
    allocates ||= batch.op.subarray(0, batch.length).some((op) => op < FREE);
    yield batch;
    out.clear();
  }
  if (failure) throw failure;
  reader.finish?.();
  if (allocates) return;
  const skipped = out.notes.map((note) => `\n${name}:${note.firstLine}: ${note.message}`).join('');
  const cause = `the trace has no allocation, read as ${format.name}`;
  throw new InputError(`${name}: ${cause}${skipped}\n${format.howToRecord}`);
}

/** Reads a chunk, and returns what is wrong with it. */
async function failureIn(
  out: BatchBuilder,
  reader: Reader,
  chunk: Chunk,
): Promise<InputError | undefined> {
  if (chunk.flaw === 'overlong') {
    out.line++;
    const cause = "the line is longer than heapsim's limit of 1 MiB";
    return out.error(cause, 'Check that this is a trace, with one call a line.');
  }
  try {
    await reader.read(chunk);
    return undefined;
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

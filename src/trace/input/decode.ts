import { InputError } from '../../base/errors.ts';
import { type Bytes, peek, type Source } from './source.ts';

const MAGIC_BYTES = 8;
/** Enough for a zip of a gzip file; an archive can hold itself. */
const MOST_LAYERS = 3;

const OTHER_ARCHIVES = [
  { magic: /^fd377a585a00/, kind: 'xz', command: 'xz -dc' },
  { magic: /^425a683[1-9]314159/, kind: 'bzip2', command: 'bzip2 -dc' },
  { magic: /^04224d18/, kind: 'lz4', command: 'lz4 -dc' },
  { magic: /^377abcaf271c/, kind: '7z', command: '7z e -so' },
];

/** The text in a stream as UTF-8, whatever its compression and its byte-order mark. */
export async function* decoded(source: Source, stored = source.bytes(), layers = 0): Bytes {
  try {
    yield* decodedLayer(source, stored, layers);
  } finally {
    // An unpacker that fails early may leave its input open. A pipe is not waited for: an unpacker
    // that reads ahead may be in the middle of a read, which ends only when the writer writes.
    const closing = stored[Symbol.asyncIterator]().return?.();
    if (source.canRepeat) await closing;
  }
}

async function* decodedLayer(source: Source, stored: Bytes, layers: number): Bytes {
  const [start, bytes] = await peek(stored, MAGIC_BYTES);
  const magic = start.toString('hex', 0, MAGIC_BYTES);
  const unpacked = layers < MOST_LAYERS ? await unpack(source, magic, bytes) : undefined;
  if (unpacked) {
    source.isPacked = true;
    return yield* decoded(source, unpacked, layers + 1);
  }

  // Without a mark, UTF-16 shows by the zero half of each ASCII character.
  if (/^(?:fffe(?!0000)|(?:(?!00)..00){4})/.test(magic)) return yield* utf8(bytes, 'utf-16le');
  if (/^(?:feff|(?:00(?!00)..){4})/.test(magic)) return yield* utf8(bytes, 'utf-16be');

  const other = OTHER_ARCHIVES.find((archive) => archive.magic.test(magic));
  let skip = magic.startsWith('efbbbf') ? 3 : 0;
  for await (const piece of bytes) {
    if (other) {
      const advice = `Unpack it on the way in: ${other.command} FILE | heapsim replay -`;
      throw new InputError(
        `${source.name}: heapsim does not read ${other.kind} archives\n${advice}`,
      );
    }
    yield piece.subarray(skip);
    skip = 0;
  }
}

async function unpack(source: Source, magic: string, bytes: Bytes): Promise<Bytes | undefined> {
  if (magic.startsWith('1f8b')) return (await import('./gzip.ts')).gunzipped(source.name, bytes);
  if (/^(?:28b52ffd|5.2a4d18)/.test(magic))
    return (await import('./zstd.ts')).unzstd(source.name, bytes);
  if (/^504b(?:0304|0506)/.test(magic)) return (await import('./zip.ts')).unzipped(source, bytes);
  return undefined;
}

async function* utf8(bytes: Bytes, encoding: string): Bytes {
  const decoder = new TextDecoder(encoding);
  for await (const piece of bytes) yield Buffer.from(decoder.decode(piece, { stream: true }));
  yield Buffer.from(decoder.decode());
}

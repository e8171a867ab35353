import { crc32 } from 'node:zlib';
import { InputError } from '../../base/errors.ts';
import { printable, quoted } from '../../base/text.ts';
import { damaged } from './damaged.ts';
import type { Bytes, Source } from './source.ts';
import { Spool } from './spool.ts';
import yauzl, { type Entry, type ZipFile } from 'yauzl';

/** Folders, and what macOS adds to an archive. */
const NOT_A_TRACE = /\/$|^__MACOSX\/|(?:^|\/)\.DS_Store$/;
const UNPACK = 'Unpack the trace on the way in: unzip -p ARCHIVE FILE | heapsim replay -';

/** The one file in a zip. Its index is at the end, so the archive is first copied to a spool. */
export async function* unzipped(source: Source, bytes: Bytes): Bytes {
  const spool = new Spool();
  let zip: ZipFile | undefined;
  try {
    for await (const piece of bytes) spool.write(piece);
    zip = await yauzl.fromFdPromise(spool.file, { autoClose: false, decodeStrings: false });
    const entry = await onlyEntry(source.name, zip);
    const content = await zip.openReadStreamPromise(entry);
    let checksum = 0;
    let length = 0;
    for await (const piece of content as Bytes) {
      checksum = crc32(piece, checksum);
      length += piece.length;
      source.reached(length, entry.uncompressedSize);
      yield piece;
    }
    if (checksum !== entry.crc32) throw new Error('wrong checksum');
  } catch (error) {
    throw damaged(source.name, 'zip', error);
  } finally {
    // The library closes the file itself, once its last read has ended.
    if (zip) zip.close();
    else spool.close();
  }
}

async function onlyEntry(name: string, zip: ZipFile): Promise<Entry> {
  let only: Entry | undefined;
  for await (const entry of zip.eachEntry()) {
    if (NOT_A_TRACE.test(nameOf(entry))) continue;
    if (only) {
      const names = `${quoted(nameOf(only))} and ${quoted(nameOf(entry))}`;
      throw new InputError(
        `${name}: the zip holds more than one file, such as ${names}\n${UNPACK}`,
      );
    }
    only = entry;
  }
  if (!only) throw new InputError(`${name}: the zip holds no file\nName a zip of one trace.`);
  if (only.isEncrypted() || ![0, 8].includes(only.compressionMethod)) {
    const cause = `${printable(nameOf(only))} is encrypted, or packed by a method other than deflate`;
    throw new InputError(`${name}: ${cause}\n${UNPACK}`);
  }
  return only;
}

function nameOf(entry: Entry): string {
  return entry.fileNameRaw.toString();
}

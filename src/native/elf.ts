// The little that heapsim reads or changes in a built program or library. The layout is that of elf(5).

import type { Bits } from './compiler.ts';

const MAGIC = '\x7fELF';
const PT_DYNAMIC = 2;
const DT_FINI = 13;
const DT_SYMBOLIC = 16;
const DT_FINI_ARRAY = 26;
const LAYOUTS = {
  32: { word: 4, headersAt: 28, headerBytesAt: 42, fileOffsetAt: 4 },
  64: { word: 8, headersAt: 32, headerBytesAt: 54, fileOffsetAt: 8 },
};

export function isElf(start: Buffer): boolean {
  return start.length >= 64 && start.toString('latin1', 0, 4) === MAGIC;
}

export function bitsOf(file: Buffer): Bits | undefined {
  if (!isElf(file)) return undefined;
  return file[4] === 1 ? 32 : 64;
}

/** Where each program header is, in a little-endian file. Undefined if they are not all there. */
export function programHeaders(file: Buffer, bits: Bits): number[] | undefined {
  const { headersAt, headerBytesAt } = LAYOUTS[bits];
  const table = file.readUInt32LE(headersAt);
  const [each, count] = [file.readUInt16LE(headerBytesAt), file.readUInt16LE(headerBytesAt + 2)];
  if (table + each * count + 4 > file.length) return undefined;
  return Array.from({ length: count }, (_, index) => table + index * each);
}

/**
 * Makes a library's calls of its own malloc reach that, and not the C library's, as linking it
 * with -Bsymbolic would have. The entry takes the place of one for finalizers, which never run.
 */
export function bindToItself(library: Buffer, bits: Bits): void {
  const { word, fileOffsetAt } = LAYOUTS[bits];
  const dynamic = programHeaders(library, bits)?.find(
    (at) => library.readUInt32LE(at) === PT_DYNAMIC,
  );
  if (dynamic === undefined) return;
  const first = library.readUInt32LE(dynamic + fileOffsetAt);
  for (let at = first, tag; (tag = library.readUInt32LE(at)) !== 0; at += 2 * word) {
    if (tag === DT_FINI || tag === DT_FINI_ARRAY) library.writeUInt32LE(DT_SYMBOLIC, at);
  }
}

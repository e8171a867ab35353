// The two things that heapsim does to a built library's bytes. The layout is that of elf(5).

import type { Bits } from '../compiler.ts';

const MAGIC = '\x7fELF';
const PT_DYNAMIC = 2;
const DT_FINI = 13;
const DT_SYMBOLIC = 16;
const DT_FINI_ARRAY = 26;
const LAYOUTS = {
  32: { word: 4, headersAt: 28, headerBytesAt: 42, fileOffsetAt: 4 },
  64: { word: 8, headersAt: 32, headerBytesAt: 54, fileOffsetAt: 8 },
};

export function bitsOf(library: Buffer): Bits | undefined {
  if (library.toString('latin1', 0, 4) !== MAGIC) return undefined;
  return library[4] === 1 ? 32 : 64;
}

/**
 * Makes a library's calls of its own malloc reach that, and not the C library's, as linking it
 * with -Bsymbolic would have. The entry takes the place of one for finalizers, which never run.
 */
export function bindToItself(library: Buffer, bits: Bits): void {
  const { word, headersAt, headerBytesAt, fileOffsetAt } = LAYOUTS[bits];
  const headerBytes = library.readUInt16LE(headerBytesAt);
  const headers = Array.from(
    { length: library.readUInt16LE(headerBytesAt + 2) },
    (_, index) => library.readUInt32LE(headersAt) + index * headerBytes,
  );
  const dynamic = headers.find((at) => library.readUInt32LE(at) === PT_DYNAMIC);
  if (dynamic === undefined) return;
  const first = library.readUInt32LE(dynamic + fileOffsetAt);
  for (let at = first, tag; (tag = library.readUInt32LE(at)) !== 0; at += 2 * word) {
    if (tag === DT_FINI || tag === DT_FINI_ARRAY) library.writeUInt32LE(DT_SYMBOLIC, at);
  }
}

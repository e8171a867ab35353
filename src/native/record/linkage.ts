// What a program's sections say of its libraries and its functions. The layout is that of elf(5).

import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { RangeSet } from '../../indexes/range-set.ts';
import { bitsOf } from '../elf.ts';

const [SHT_SYMTAB, SHT_DYNAMIC, SHT_DYNSYM] = [2, 6, 11];
const DT_NEEDED = 1;
const [STT_FUNC, STT_GNU_IFUNC] = [2, 10];
const LAYOUTS = {
  32: { word: 4, sectionsAt: 32, sectionBytesAt: 46, symbolBytes: 16, symbolInfoAt: 12 },
  64: { word: 8, sectionsAt: 40, sectionBytesAt: 58, symbolBytes: 24, symbolInfoAt: 4 },
};

export interface Linkage {
  libraries: string[];
  /** A program's own definition comes before that of any preloaded library. */
  definesMalloc: boolean;
}

type Read = (offset: number, bytes: number) => Buffer;

class Sections {
  readonly layout: (typeof LAYOUTS)[32 | 64];
  private readonly read: Read;
  private readonly headers: Buffer[];

  constructor(read: Read, header: Buffer, bits: 32 | 64) {
    this.read = read;
    this.layout = LAYOUTS[bits];
    const { sectionsAt, sectionBytesAt } = this.layout;
    const [each, count] = [0, 2].map((at) => header.readUInt16LE(sectionBytesAt + at));
    this.headers = entries(read(this.wordAt(header, sectionsAt), each * count), each);
  }

  ofType(type: number): Buffer | undefined {
    return this.headers.find((section) => section.readUInt32LE(4) === type);
  }

  /** The section that holds another's strings. */
  stringsOf(section: Buffer): Buffer {
    return this.contents(this.headers[section.readUInt32LE(8 + 4 * this.layout.word)]);
  }

  /** Those that the file defines itself. */
  symbolsOf(section: Buffer): Buffer[] {
    const { symbolBytes, symbolInfoAt } = this.layout;
    const all = entries(this.contents(section), symbolBytes);
    return all.filter((symbol) => symbol.readUInt16LE(symbolInfoAt + 2) !== 0);
  }

  contents(section: Buffer): Buffer {
    const { word } = this.layout;
    return this.read(this.wordAt(section, 8 + 2 * word), this.wordAt(section, 8 + 3 * word));
  }

  wordAt(bytes: Buffer, at: number): number {
    return bytes.readUIntLE(at, Math.min(this.layout.word, 6));
  }
}

/** Undefined for a file that is not a dynamic little-endian program, or that cannot be read. */
export function readLinkage(path: string): Linkage | undefined {
  return withSections(path, (sections) => {
    const [symbols, dynamic] = [SHT_DYNSYM, SHT_DYNAMIC].map((type) => sections.ofType(type));
    if (!symbols || !dynamic) return undefined;
    const { word } = sections.layout;
    const names = sections.stringsOf(symbols);
    const nameAt = (at: number): string => names.toString('latin1', at, names.indexOf(0, at));
    return {
      libraries: entries(sections.contents(dynamic), 2 * word)
        .filter((entry) => sections.wordAt(entry, 0) === DT_NEEDED)
        .map((entry) => nameAt(sections.wordAt(entry, word))),
      definesMalloc: sections
        .symbolsOf(symbols)
        .some((symbol) => nameAt(symbol.readUInt32LE(0)) === 'malloc'),
    };
  });
}

/** The addresses that lie within some named function. A stripped file names its exports at most. */
export function namedAddresses(path: string): RangeSet {
  const named = new RangeSet();
  withSections(path, (sections) => {
    const { word, symbolInfoAt } = sections.layout;
    const table = sections.ofType(SHT_SYMTAB) ?? sections.ofType(SHT_DYNSYM);
    for (const symbol of table ? sections.symbolsOf(table) : []) {
      if (![STT_FUNC, STT_GNU_IFUNC].includes(symbol[symbolInfoAt] & 0xf)) continue;
      const start = sections.wordAt(symbol, word);
      named.add(start, start + sections.wordAt(symbol, 2 * word));
    }
  });
  return named;
}

function withSections<T>(path: string, use: (sections: Sections) => T): T | undefined {
  try {
    const file = openSync(path, 'r');
    try {
      const { size } = fstatSync(file);
      const read: Read = (offset, length) => {
        const bytes = Buffer.alloc(Math.min(length, size));
        return bytes.subarray(0, readSync(file, bytes, 0, bytes.length, offset));
      };
      const header = read(0, 64);
      const bits = bitsOf(header);
      return bits && header[5] === 1 ? use(new Sections(read, header, bits)) : undefined;
    } finally {
      closeSync(file);
    }
  } catch {
    return undefined;
  }
}

function entries(table: Buffer, bytes: number): Buffer[] {
  const length = Math.floor(table.length / bytes);
  return Array.from({ length }, (_, at) => table.subarray(at * bytes, (at + 1) * bytes));
}

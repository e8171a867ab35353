// Reads a program, a shared library or a .o file. The layout is that of elf(5).

import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import type { Bits } from '../compiler.ts';

const MAGIC = '\x7fELF';
const HEADER_BYTES = 64;
const ET_REL = 1;
const PT_INTERP = 3;
const [SHT_SYMTAB, SHT_RELA, SHT_DYNAMIC, SHT_REL, SHT_DYNSYM] = [2, 4, 6, 9, 11];
const [DT_NEEDED, DT_FINI, DT_SYMBOLIC, DT_FINI_ARRAY] = [1, 13, 16, 26];
const SYMBOL_TYPES = {
  1: 'variable',
  2: 'function',
  3: 'section',
  6: 'thread-local',
  10: 'indirect-function',
} as const;

export interface ElfSymbol {
  /** As the linker knows it, without a version. A section's symbol has the section's name. */
  name: string;
  type: (typeof SYMBOL_TYPES)[keyof typeof SYMBOL_TYPES] | undefined;
  isDefined: boolean;
  isLocal: boolean;
  /** From where the file is loaded. */
  offset: number;
  bytes: number;
}

interface Section {
  nameAt: number;
  type: number;
  offset: number;
  bytes: number;
  /** Indexes of other sections: that of its strings or symbols, and the one that it relocates. */
  link: number;
  info: number;
}

/** Fewer bytes come back if the file ends early, and none if it cannot be read. */
export function readPart(path: string, offset: number, length: number): Buffer {
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    const bytes = Buffer.alloc(Math.min(length, fstatSync(file).size));
    return bytes.subarray(0, readSync(file, bytes, 0, bytes.length, offset));
  } catch {
    return Buffer.alloc(0);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Tables are read on demand. Those of a damaged or big-endian file are empty: no method throws. */
export class ObjectFile {
  readonly bits: Bits;
  /** Equal for files of the same word size, byte order and processor. */
  readonly machine: string;
  private readonly word: number;
  private readonly sections: Section[];

  /** From a path or from the file's bytes. Undefined if the file is unreadable or not ELF. */
  static open(source: string | Buffer): ObjectFile | undefined {
    const read = (offset: number, length: number): Buffer =>
      typeof source === 'string'
        ? readPart(source, offset, length)
        : source.subarray(offset, offset + length);
    const header = read(0, HEADER_BYTES);
    const isElf = header.length === HEADER_BYTES && header.toString('latin1', 0, 4) === MAGIC;
    return isElf ? new ObjectFile(read, header) : undefined;
  }

  private constructor(
    private readonly read: (offset: number, length: number) => Buffer,
    private readonly header: Buffer,
  ) {
    this.bits = header[4] === 1 ? 32 : 64;
    this.machine = header.toString('hex', 4, 6) + header.toString('hex', 18, 20);
    const word = (this.word = this.bits / 8);
    this.sections = this.headerTable(24 + 2 * word, 36 + 3 * word, 16 + 6 * word).map((entry) => ({
      nameAt: entry.readUInt32LE(0),
      type: entry.readUInt32LE(4),
      offset: this.wordAt(entry, 8 + 2 * word),
      bytes: this.wordAt(entry, 8 + 3 * word),
      link: entry.readUInt32LE(8 + 4 * word),
      info: entry.readUInt32LE(12 + 4 * word),
    }));
  }

  /** Whether it names no dynamic loader. */
  isStatic(): boolean {
    const { word } = this;
    const segments = this.headerTable(24 + word, 32 + 3 * word, 8 + 6 * word);
    return segments.length > 0 && segments.every((entry) => entry.readUInt32LE(0) !== PT_INTERP);
  }

  /** The names of the shared libraries that it needs. Undefined if it is not dynamically linked. */
  libraries(): string[] | undefined {
    const dynamic = this.sectionOf(SHT_DYNAMIC);
    if (!dynamic) return undefined;
    const nameAt = this.strings(dynamic.link);
    return entries(this.contents(dynamic), 2 * this.word)
      .filter((entry) => this.wordAt(entry, 0) === DT_NEEDED)
      .map((entry) => nameAt(this.wordAt(entry, this.word)));
  }

  /** Undefined if it lacks that table. A stripped file has only the dynamic one. */
  symbols(table: 'all' | 'dynamic'): ElfSymbol[] | undefined {
    const section = this.sectionOf(table === 'all' ? SHT_SYMTAB : SHT_DYNSYM);
    if (!section) return undefined;
    const { word } = this;
    const [nameAt, sectionName] = [this.strings(section.link), this.sectionNames()];
    const infoAt = this.bits === 32 ? 12 : 4;
    return entries(this.contents(section), 8 + 2 * word).map((entry) => {
      const type = SYMBOL_TYPES[(entry[infoAt] & 0xf) as keyof typeof SYMBOL_TYPES];
      const home = entry.readUInt16LE(infoAt + 2);
      return {
        name: type === 'section' ? sectionName(home) : nameAt(entry.readUInt32LE(0)).split('@')[0],
        type,
        isDefined: home !== 0,
        isLocal: entry[infoAt] >> 4 === 0,
        offset: this.wordAt(entry, word),
        bytes: this.wordAt(entry, 2 * word),
      };
    });
  }

  /** By each section's name, the symbols that it refers to. Only a .o file has these. */
  references(): Map<string, Set<string>> {
    const symbols = this.header.readUInt16LE(16) === ET_REL ? this.symbols('all') : undefined;
    if (!symbols) return new Map();
    const sectionName = this.sectionNames();
    const targetOf = (entry: Buffer): string =>
      symbols.at(this.bits === 32 ? entry.readUIntLE(5, 3) : entry.readUInt32LE(12))?.name ?? '';
    const tables = this.sections.filter(({ type }) => type === SHT_REL || type === SHT_RELA);
    return new Map(
      tables.map((table) => {
        const each = (table.type === SHT_REL ? 2 : 3) * this.word;
        const targets = entries(this.contents(table), each).map(targetOf);
        return [sectionName(table.info), new Set(targets)];
      }),
    );
  }

  /**
   * Makes a library's calls of its own malloc reach that, and not the C library's, as linking it
   * with -Bsymbolic would have. The entry takes the place of one for finalizers, which never run.
   * This changes the bytes that the file was opened from.
   */
  bindToItself(): void {
    for (const entry of entries(this.contents(this.sectionOf(SHT_DYNAMIC)), 2 * this.word)) {
      const tag = entry.readUInt32LE(0);
      if (tag === DT_FINI || tag === DT_FINI_ARRAY) entry.writeUInt32LE(DT_SYMBOLIC, 0);
    }
  }

  /** The section headers or the program headers, from where the file's header describes them. */
  private headerTable(offsetAt: number, countAt: number, each: number): Buffer[] {
    const { header } = this;
    const count = header[5] === 1 ? header.readUInt16LE(countAt) : 0;
    return entries(this.read(this.wordAt(header, offsetAt), count * each), each);
  }

  private sectionOf(type: number): Section | undefined {
    return this.sections.find((section) => section.type === type);
  }

  private contents(section: Section | undefined): Buffer {
    return this.read(section?.offset ?? 0, section?.bytes ?? 0);
  }

  private strings(sectionIndex: number): (at: number) => string {
    const text = this.contents(this.sections.at(sectionIndex));
    return (at) => text.toString('utf8', at, text.indexOf(0, at));
  }

  private sectionNames(): (sectionIndex: number) => string {
    const nameAt = this.strings(this.header.readUInt16LE(38 + 3 * this.word));
    return (index) => nameAt(this.sections.at(index)?.nameAt ?? 0);
  }

  private wordAt(bytes: Buffer, at: number): number {
    return bytes.readUIntLE(at, Math.min(this.word, 6));
  }
}

function entries(table: Buffer, bytes: number): Buffer[] {
  const length = Math.floor(table.length / bytes);
  return Array.from({ length }, (_, at) => table.subarray(at * bytes, (at + 1) * bytes));
}

// Names the addresses in a recorded program's call stacks.

import { statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { RangeSet } from '../../../indexes/range-set.ts';
import { type Frame, UNKNOWN_FRAME } from '../../../trace/annotations.ts';
import { ObjectFile } from '../../object/object-file.ts';
import { sourceLines } from '../../object/source-lines.ts';

/** An address in a module. It has several frames if functions were inlined there. */
export interface CodeAddress {
  /** Unique in a recording. */
  readonly number: number;
  frames: Frame[];
}

/** A program or a library, as it was when it was loaded. */
export class Module {
  private readonly places = new Map<number, CodeAddress>();
  private unnamed: number[] = [];
  private named: RangeSet | undefined = undefined;

  constructor(
    private readonly path: string | null,
    /** The file's modification time, in nanoseconds. */
    private readonly changed: string,
    private readonly nextNumber: () => number,
  ) {}

  placeAt(offset: number): CodeAddress {
    let place = this.places.get(offset);
    if (!place) {
      const frames = [{ ...UNKNOWN_FRAME, module: this.path, offset }];
      this.places.set(offset, (place = { number: this.nextNumber(), frames }));
      this.unnamed.push(offset);
    }
    return place;
  }

  async nameNewPlaces(): Promise<void> {
    const { path, unnamed } = this;
    this.unnamed = [];
    if (unnamed.length === 0 || path === null || !this.isUnchanged(path)) return;
    for (const [offset, names] of await sourceLines(path, unnamed)) {
      // Without a line, addr2line gives the nearest name below, which may be another function's.
      const isSure =
        names.some(({ line }) => line) ||
        (this.named ??= namedAddresses(path)).covers(offset, offset + 1);
      const place = this.places.get(offset);
      if (place && isSure) place.frames = names.map((name) => ({ ...place.frames[0], ...name }));
    }
  }

  /** A file that has been rebuilt since would give wrong names. */
  private isUnchanged(path: string): boolean {
    try {
      return isAbsolute(path) && statSync(path, { bigint: true }).mtimeNs === BigInt(this.changed);
    } catch {
      return false;
    }
  }
}

/** The modules of all the processes of a recording. */
export class ModuleTable {
  private readonly modules = new Map<string, Module>();
  private places = 0;
  private naming: Promise<void> = Promise.resolve();
  /** For code that lies in no file, such as a JIT compiler's. Its offsets are addresses. */
  readonly nowhere = new Module(null, '', () => ++this.places);

  /** `identity` is a modification time, a space and a path. */
  moduleOf(identity: string): Module {
    if (!this.modules.has(identity)) {
      const [, changed = '', path = ''] = /^(\d+) (.*)$/s.exec(identity) ?? [];
      this.modules.set(identity, new Module(path, changed, () => ++this.places));
    }
    return this.modules.get(identity)!;
  }

  /** Resolves once every place so far has what name it can get. */
  nameAll(): Promise<void> {
    const work = async (queue: Iterable<Module>): Promise<void> => {
      for (const module of queue) await module.nameNewPlaces();
    };
    return (this.naming = this.naming.then(async () => {
      // Two at a time, from one queue.
      const queue = this.modules.values();
      await Promise.all([work(queue), work(queue)]);
    }));
  }
}

/** The offsets that lie within some named function. A stripped file names its exports at most. */
function namedAddresses(path: string): RangeSet {
  const file = ObjectFile.open(path);
  const symbols = file?.symbols('all') ?? file?.symbols('dynamic') ?? [];
  const named = new RangeSet();
  for (const { type, isDefined, offset, bytes } of symbols) {
    if (isDefined && type?.endsWith('function')) named.add(offset, offset + bytes);
  }
  return named;
}

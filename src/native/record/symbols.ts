// From addresses in a program's files to functions and lines, by addr2line.

import { execFile } from 'node:child_process';
import { statSync } from 'node:fs';
import { isAbsolute, normalize } from 'node:path';
import { hex } from '../../base/text.ts';
import type { RangeSet } from '../../indexes/range-set.ts';
import { type Frame, UNKNOWN_FRAME } from '../../trace/annotations.ts';
import { toolEnvironment } from '../source/tools.ts';
import { namedAddresses } from './linkage.ts';

const LONGEST_NAME = 1000;
const MOST_SECONDS = 300;

/** An address in a module. It has several frames if functions were inlined there. */
export interface Place {
  /** Unique in a recording. */
  readonly number: number;
  frames: Frame[];
}

/** A program or a library, as it was when it was loaded. */
export class Module {
  private readonly path: string | null;
  /** Its time of change, in nanoseconds. */
  private readonly changed: string;
  private readonly places = new Map<number, Place>();
  private unnamed: number[] = [];
  private named: RangeSet | undefined = undefined;
  private readonly nextNumber: () => number;

  constructor(path: string | null, changed: string, nextNumber: () => number) {
    this.path = path;
    this.changed = changed;
    this.nextNumber = nextNumber;
  }

  placeAt(offset: number): Place {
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
    for (const [offset, names] of await namesIn(path, unnamed)) {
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
export class Symbols {
  private readonly modules = new Map<string, Module>();
  private places = 0;
  private naming: Promise<void> = Promise.resolve();
  /** For code that lies in no file, such as a JIT compiler's. Its offsets are addresses. */
  readonly nowhere = new Module(null, '', () => ++this.places);

  /** `identity` is a time of change, a space and a path. */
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

/** If addr2line is missing or fails, it says nothing, and names stay unknown. */
function askAddr2line(path: string, offsets: number[]): Promise<string> {
  const args = ['-afiC', '-e', path];
  // With a server named, some builds would send for debug information.
  const env = { ...toolEnvironment(), DEBUGINFOD_URLS: '' };
  const options = { env, maxBuffer: 2 ** 28, timeout: MOST_SECONDS * 1000 };
  return new Promise((resolve) => {
    const child = execFile('addr2line', args, options, (error, stdout) =>
      resolve(error ? '' : stdout),
    );
    child.stdin?.on('error', () => {}).end(offsets.map(hex).join('\n'));
  });
}

/** For each offset, its function and those into which that was inlined. */
async function namesIn(path: string, offsets: number[]): Promise<Map<number, Partial<Frame>[]>> {
  const text = await askAddr2line(path, offsets);
  const located = new Map<number, Partial<Frame>[]>();
  for (const answer of text.split(/^(?=0x[\da-f]+$)/m)) {
    const start = answer.indexOf('\n') + 1;
    const frames = Array.from(
      answer.slice(start).matchAll(/^(.*)\n(.*):(\d+|\?)(?: \(.*\))?\n/gm),
      ([, name, file, line]) => ({
        function: name === '??' ? null : name.slice(0, LONGEST_NAME),
        file: Number(line) > 0 ? normalize(file) : null,
        line: Number(line) || null,
      }),
    );
    if (frames.length > 0) located.set(Number(answer.slice(0, start)), frames);
  }
  return located;
}

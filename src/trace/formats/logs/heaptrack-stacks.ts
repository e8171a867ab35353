// The stacks of a heaptrack file. Each table counts from 1, and all numbers are bare hex.
//
//   t ADDRESS PARENT            a stack: one frame on top of an earlier stack
//   m LENGTH PATH BASE (START SIZE)...    in a raw file, a module. The path x is that of the x line.
//   s LENGTH TEXT               in an interpreted file, a string
//   i ADDRESS MODULE [FUNCTION [FILE LINE]]...    and a frame, which t then names for an address
//
// Before version 3 of the format, a text has no length in front.

import { type Frame, MOST_FRAMES, NO_STACK, UNKNOWN_FRAME } from '../../annotations.ts';
import type { BatchBuilder } from '../../builder.ts';
import { StackNumbers } from '../../stacks.ts';

const FIRST_VERSION_WITH_LENGTHS = 3;
const LONGEST_TEXT = 1000;

interface Module {
  path: string;
  base: number;
  end: number;
}

export class HeaptrackStacks {
  private readonly numbers: StackNumbers;
  private hasLengths = false;
  private program = '';
  private modules: Module[] = [];
  private readonly strings: (string | null)[] = [null];
  /** The fields of each `i` line. */
  private readonly places: number[][] = [[]];
  /** The frame that each address of a raw file has got, since the modules last changed. */
  private readonly rawFrames = new Map<number, number>();
  /** What gives each frame that the trace does not have yet, by its id. */
  private readonly unwritten = new Map<number, () => Frame[]>();
  private frameCount = 0;
  // By heaptrack's number for a stack:
  private readonly tops = [0];
  private readonly parents = [0];
  private readonly stacks = [NO_STACK];

  constructor(private readonly out: BatchBuilder) {
    this.numbers = new StackNumbers(out);
  }

  /** Takes a `t` line. One that cannot be read still has its number, so give it -1. */
  addStack(top: number, parent: number): void {
    const isRaw = this.places.length === 1;
    this.tops.push(top < 0 ? 0 : isRaw ? this.rawFrame(top) : top);
    this.parents.push(parent > 0 && parent < this.parents.length ? parent : 0);
    this.stacks.push(-1);
  }

  /** Takes any other line that is not a call. */
  read(line: string): void {
    const [sign, rest] = [line[0], line.slice(2)];
    const text = (): string => (this.hasLengths ? rest.replace(/^[\da-f]+ ?/, '') : rest);
    if (sign === 'v') this.hasLengths = numbersIn(rest)[1] >= FIRST_VERSION_WITH_LENGTHS;
    else if (sign === 'x') this.program = text();
    else if (sign === 's') this.strings.push(text().slice(0, LONGEST_TEXT));
    else if (sign === 'm') this.addModule(text());
    else if (sign === 'i') {
      const id = this.places.push(numbersIn(rest)) - 1;
      this.unwritten.set(id, () => this.framesAt(this.places[id]));
    }
  }

  /** The trace's number for one of heaptrack's stacks. */
  numberOf(stack: number): number {
    const known = this.stacks[stack] ?? NO_STACK;
    if (known >= 0) return known;
    const frames: number[] = [];
    for (let at = stack; at > 0 && frames.length < MOST_FRAMES; at = this.parents[at]) {
      const id = this.tops[at];
      for (const frame of this.unwritten.get(id)?.() ?? [])
        this.out.annotate({ kind: 'frame', id, frame });
      this.unwritten.delete(id);
      frames.push(id < 1e9 ? id : 0);
    }
    return (this.stacks[stack] = this.numbers.numberOf(frames));
  }

  private addModule(text: string): void {
    this.rawFrames.clear();
    if (text === '-') this.modules = [];
    const words = text.split(' ');
    let numeric = 0;
    while (numeric < words.length - 1 && /^[\da-f]+$/.test(words[words.length - 1 - numeric]))
      numeric++;
    // The numbers are a base and pairs, so one more than that is the end of the path.
    const fields = numeric - (numeric % 2 === 0 ? 1 : 0);
    if (fields < 3) return;
    const path = words.slice(0, -fields).join(' ');
    const [base, ...parts] = numbersIn(words.slice(-fields).join(' '));
    const end = base + parts[parts.length - 2] + parts[parts.length - 1];
    this.modules.push({ path: path === 'x' ? this.program : path, base, end });
  }

  private rawFrame(address: number): number {
    let id = this.rawFrames.get(address);
    if (id === undefined) {
      const module = this.modules.findLast(({ base, end }) => address >= base && address < end);
      const place = { module: module?.path ?? null, offset: address - (module?.base ?? 0) };
      this.rawFrames.set(address, (id = ++this.frameCount));
      this.unwritten.set(id, () => [{ ...UNKNOWN_FRAME, ...place }]);
    }
    return id;
  }

  /** An interpreted file does not say where its modules lay, so an offset is the whole address. */
  private framesAt([address, module, ...names]: readonly number[]): Frame[] {
    const string = (index: number): string | null => this.strings[index] ?? null;
    return Array.from({ length: Math.max(1, Math.ceil(names.length / 3)) }, (_, at) => {
      const [name, file, line] = names.slice(3 * at);
      return {
        function: string(name),
        file: string(file),
        line: line || null,
        module: string(module),
        offset: string(name) === null && Number.isSafeInteger(address) ? address : null,
      };
    });
  }
}

function numbersIn(text: string): number[] {
  return text.split(' ').map((word) => parseInt(word, 16));
}

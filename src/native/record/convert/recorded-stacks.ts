import type { Annotation } from '../../../trace/annotations.ts';
import type { BatchBuilder } from '../../../trace/builder.ts';
import { StackNumbers } from '../../../trace/stacks.ts';
import { KNOWN_STACKS } from './event-log.ts';
import type { CodeAddress, Module, ModuleTable } from './modules.ts';

interface Loaded {
  start: number;
  end: number;
  /** What its addresses are above those in its file. */
  bias: number;
  module: Module;
}

/** One process's call stacks. Each is written to the trace once, before its first use. */
export class RecordedStacks {
  /** The trace's number for the stack that each of the recorder's numbers now stands for. */
  private readonly current = new Int32Array(KNOWN_STACKS);
  /** The same for each of the parent's numbers. */
  private readonly adopted: number[] = [];
  private readonly numbers: StackNumbers;
  /** By number, the places that this trace refers to. */
  private readonly places = new Map<number, CodeAddress>();
  private readonly placesByAddress = new Map<number, CodeAddress>();
  private loaded: Loaded[] = [];

  constructor(
    private readonly modules: ModuleTable,
    out: BatchBuilder,
  ) {
    this.numbers = new StackNumbers(out);
  }

  numberOf(recorded: number): number {
    return this.current[recorded];
  }

  load(identity: string, start: number, size: number, bias: number): void {
    const [end, module] = [start + size, this.modules.moduleOf(identity)];
    if (this.loaded.some((one) => one.start === start && one.module === module)) return;
    this.loaded = this.loaded.filter((one) => one.end <= start || one.start >= end);
    this.loaded.push({ start, end, bias, module });
    this.placesByAddress.clear();
  }

  /** `addresses` are 64 bits each. */
  define(recorded: number, addresses: Buffer): void {
    const places: CodeAddress[] = [];
    for (let at = 0; at + 8 <= addresses.length; at += 8)
      places.push(this.placeOf(addresses.readUIntLE(at, 6)));
    this.current[recorded] = this.add(places);
  }

  /** This trace's number for a stack of its parent's. */
  adopt(parent: RecordedStacks, stack: number): number {
    return (this.adopted[stack] ??= this.add(
      parent.numbers.framesOf(stack).map((number) => parent.places.get(number)!),
    ));
  }

  /** Returns a function that lists the frames so far, to be called once they have been named. */
  framesSoFar(): () => Annotation[] {
    const places = [...this.places.values()];
    return () =>
      places.flatMap(({ number: id, frames }) =>
        frames.map((frame): Annotation => ({ kind: 'frame', id, frame })),
      );
  }

  private add(places: readonly CodeAddress[]): number {
    for (const place of places) this.places.set(place.number, place);
    return this.numbers.numberOf(places.map(({ number }) => number));
  }

  /** A return address lies just past its call, and may belong to the next line. */
  private placeOf(returnAddress: number): CodeAddress {
    let place = this.placesByAddress.get(returnAddress);
    if (!place) {
      const address = Math.max(returnAddress - 1, 0);
      const { module = this.modules.nowhere, bias = 0 } =
        this.loaded.find(({ start, end }) => address >= start && address < end) ?? {};
      this.placesByAddress.set(returnAddress, (place = module.placeAt(address - bias)));
    }
    return place;
  }
}

import { type Annotation, NO_STACK } from '../../trace/annotations.ts';
import type { BatchBuilder } from '../../trace/builder.ts';
import type { Module, Place, Symbols } from './symbols.ts';

/** Recursion can make stacks without end. Past this many, new ones keep only their inner frames. */
const MOST_WHOLE_STACKS = 250_000;
const FRAMES_OF_CUT_STACK = 8;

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
  private readonly current: number[] = [];
  /** By the numbers of their frames. */
  private readonly numbers = new Map<string, number>();
  private readonly frames: string[] = [''];
  /** By number, the places that this trace refers to. */
  private readonly places = new Map<number, Place>();
  private readonly placesByAddress = new Map<number, Place>();
  private loaded: Loaded[] = [];
  private readonly symbols: Symbols;
  private readonly out: BatchBuilder;

  constructor(symbols: Symbols, out: BatchBuilder) {
    this.symbols = symbols;
    this.out = out;
  }

  numberOf(recorded: number): number {
    return recorded === 0 ? NO_STACK : (this.current[recorded] ?? NO_STACK);
  }

  load(identity: string, start: number, size: number, bias: number): void {
    const [end, module] = [start + size, this.symbols.moduleOf(identity)];
    if (this.loaded.some((one) => one.start === start && one.module === module)) return;
    this.loaded = this.loaded.filter((one) => one.end <= start || one.start >= end);
    this.loaded.push({ start, end, bias, module });
    this.placesByAddress.clear();
  }

  /** `addresses` are 64 bits each. */
  define(recorded: number, addresses: Buffer): void {
    const places: Place[] = [];
    for (let at = 0; at + 8 <= addresses.length; at += 8)
      places.push(this.placeOf(addresses.readUIntLE(at, 6)));
    this.current[recorded] = this.add(places);
  }

  /** This trace's number for a stack of its parent's. */
  adopt(parent: RecordedStacks, stack: number): number {
    if (stack === NO_STACK) return NO_STACK;
    const frames = parent.frames[stack];
    return (
      this.numbers.get(frames) ??
      this.add(frames.split(' ').map((number) => parent.places.get(Number(number))!))
    );
  }

  /** What gives the frames of the stacks so far. Call that once the places have been named. */
  framesSoFar(): () => Annotation[] {
    const places = [...this.places.values()];
    return () =>
      places.flatMap(({ number: id, frames }) =>
        frames.map((frame): Annotation => ({ kind: 'frame', id, frame })),
      );
  }

  private add(places: readonly Place[]): number {
    const frames = places.map(({ number }) => number).join(' ');
    const known = this.numbers.get(frames);
    if (known !== undefined || places.length === 0) return known ?? NO_STACK;
    if (this.numbers.size >= MOST_WHOLE_STACKS && places.length > FRAMES_OF_CUT_STACK)
      return this.add(places.slice(0, FRAMES_OF_CUT_STACK));
    const id = this.frames.push(frames) - 1;
    this.numbers.set(frames, id);
    for (const place of places) this.places.set(place.number, place);
    this.out.annotate({ kind: 'stack', id, frames });
    return id;
  }

  /** A return address lies just past its call, and may belong to the next line. */
  private placeOf(returnAddress: number): Place {
    let place = this.placesByAddress.get(returnAddress);
    if (!place) {
      const address = Math.max(returnAddress - 1, 0);
      const { module = this.symbols.nowhere, bias = 0 } =
        this.loaded.find(({ start, end }) => address >= start && address < end) ?? {};
      this.placesByAddress.set(returnAddress, (place = module.placeAt(address - bias)));
    }
    return place;
  }
}

import {
  type Annotation,
  type Frame,
  MOST_FRAMES,
  NO_STACK,
  UNKNOWN_FRAME,
} from './annotations.ts';
import type { BatchBuilder } from './builder.ts';

/** The call stacks that a trace has defined so far. */
export class StackTable {
  private readonly frames = new Map<number, Frame[]>();
  private readonly stacks = new Map<number, string>();

  get isEmpty(): boolean {
    return this.stacks.size === 0;
  }

  define(annotation: Extract<Annotation, { kind: 'frame' | 'stack' }>): void {
    const { id } = annotation;
    if (annotation.kind === 'stack') this.stacks.set(id, annotation.frames);
    else if (this.frames.has(id)) this.frames.get(id)!.push(annotation.frame);
    else this.frames.set(id, [annotation.frame]);
  }

  /** The innermost first. A stack that was never defined has none. */
  framesOf(stack: number): Frame[] {
    const ids = this.stacks.get(stack)?.split(/ +/, MOST_FRAMES) ?? [];
    return ids.flatMap((id) => this.frames.get(Number(id)) ?? UNKNOWN_FRAME);
  }
}

/** Recursion can make stacks without end. Past this many, new ones keep only their inner frames. */
const MOST_WHOLE_STACKS = 250_000;
const FRAMES_OF_CUT_STACK = 8;

/** Numbers the stacks of a trace that is being made, and adds each to it once. */
export class StackNumbers {
  private readonly numbers = new Map<string, number>();
  private readonly texts = [''];

  constructor(private readonly out: BatchBuilder) {}

  /** `frames` are ids, the innermost first. */
  numberOf(frames: readonly number[]): number {
    const text = frames.join(' ');
    const known = this.numbers.get(text);
    if (known !== undefined || frames.length === 0) return known ?? NO_STACK;
    if (this.numbers.size >= MOST_WHOLE_STACKS && frames.length > FRAMES_OF_CUT_STACK)
      return this.numberOf(frames.slice(0, FRAMES_OF_CUT_STACK));
    const id = this.texts.push(text) - 1;
    this.numbers.set(text, id);
    this.out.annotate({ kind: 'stack', id, frames: text });
    return id;
  }

  framesOf(stack: number): number[] {
    return stack === NO_STACK ? [] : this.texts[stack].split(' ').map(Number);
  }
}

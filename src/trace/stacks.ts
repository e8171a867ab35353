import { type Annotation, type Frame, MOST_FRAMES, UNKNOWN_FRAME } from './annotations.ts';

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

// Segregated fits: a LIFO list for each power of two. A search is first fit in the request's own
// class, then in the larger ones. This is the usual answer to the malloc lab.

import { floorLog2 } from '../base/sizes.ts';
import { Bitmap } from '../indexes/bitmap.ts';
import { FitStack } from '../indexes/fit-stack.ts';
import type { TaggedBlock } from './parts/tagged-blocks.ts';
import { type Bins, TaggedHeap } from './parts/tagged-heap.ts';
import { definePolicy, type Work } from './policy.ts';

export const segregated = definePolicy({
  name: 'segregated',
  summary: 'Boundary tags and a LIFO list for each size class',
  source:
    "CMU 15-213, the malloc lab; Bryant and O'Hallaron, Computer Systems: A Programmer's Perspective (CS:APP), section 9.9.14",
  parameters: {
    classes: { default: 20, min: 1, max: 40, summary: 'lists; the last takes all larger blocks' },
    chunk: { default: 4096, max: 2 ** 30, summary: 'least bytes that the break moves by' },
    tag: {
      default: 8,
      min: 4,
      max: 32,
      powerOfTwo: true,
      summary: 'bytes in a header or a footer; payloads align to two',
    },
  },

  create(context) {
    const { classes, chunk, tag } = context.parameters;
    // A free block holds its two tags and two list pointers.
    const leastSpan = 4 * tag;
    const layout = { header: tag, footer: tag, alignment: 2 * tag, leastSpan, chunk };
    return new TaggedHeap(context, layout, new SizeClasses(classes, leastSpan, context.work));
  },
});

class SizeClasses implements Bins {
  private readonly lists: (FitStack<TaggedBlock> | undefined)[];
  private readonly occupied: Bitmap;
  private readonly lowestPower: number;

  constructor(
    classes: number,
    leastSpan: number,
    private readonly work: Work,
  ) {
    this.lists = Array<undefined>(classes).fill(undefined);
    this.occupied = new Bitmap(classes);
    this.lowestPower = floorLog2(leastSpan);
  }

  add(block: TaggedBlock): void {
    const sizeClass = this.classOf(block.span);
    (this.lists[sizeClass] ??= new FitStack()).push(block);
    this.occupied.set(sizeClass);
  }

  remove(block: TaggedBlock): void {
    const sizeClass = this.classOf(block.span);
    const list = this.lists[sizeClass]!;
    list.remove(block);
    if (list.count === 0) this.occupied.clear(sizeClass);
  }

  find(span: number): TaggedBlock | undefined {
    const { occupied } = this;
    let at = occupied.firstFrom(this.classOf(span));
    for (; at >= 0; at = occupied.firstFrom(at + 1)) {
      const list = this.lists[at]!;
      const found = list.firstFit(span);
      this.work.searchSteps += list.steps;
      if (found !== undefined) return found;
    }
    return undefined;
  }

  *inOrder(): Generator<TaggedBlock> {
    for (const list of this.lists) yield* list ?? [];
  }

  private classOf(span: number): number {
    return Math.min(floorLog2(span) - this.lowestPower, this.lists.length - 1);
  }
}

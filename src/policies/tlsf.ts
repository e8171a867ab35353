// Two-level segregated fit. Each power of two is cut into equal ranges, each with a list. A request
// rounds up to the next range, so the first block of any list from there on fits: no list is walked.

import { floorLog2, powerOfTwo } from '../base/sizes.ts';
import { Bitmap } from '../indexes/bitmap.ts';
import { LinkedList } from '../indexes/linked-list.ts';
import type { TaggedBlock } from './parts/tagged-blocks.ts';
import { type Bins, TaggedHeap } from './parts/tagged-heap.ts';
import { definePolicy, type Work } from './policy.ts';

const ALIGNMENT = 8;
const FIRST_LEVELS = 48;

export const tlsf = definePolicy({
  name: 'tlsf',
  summary: 'Two-level segregated fit: a good fit in constant time',
  source: 'Masmano et al., TLSF: a New Dynamic Memory Allocator for Real-Time Systems, 2004',
  parameters: {
    subdivisions: {
      default: 32,
      min: 1,
      max: 64,
      powerOfTwo: true,
      summary: 'lists for each power of two',
    },
    chunk: { default: 4096, max: 2 ** 30, summary: 'least bytes that the break moves by' },
  },

  create(context) {
    const { subdivisions, chunk } = context.parameters;
    // Only a free block has a footer, which it keeps with its two pointers in its payload.
    const layout = { header: 8, footer: 0, alignment: ALIGNMENT, leastSpan: 32, chunk };
    return new TaggedHeap(context, layout, new TwoLevels(subdivisions, context.work));
  },
});

class TwoLevels implements Bins {
  private readonly lists: (LinkedList<TaggedBlock> | undefined)[];
  private readonly occupied: Bitmap;
  /** Below this power of two, ranges would be finer than the alignment: each size has a list. */
  private readonly lowestPower: number;

  constructor(
    private readonly subdivisions: number,
    private readonly work: Work,
  ) {
    this.lists = Array<undefined>(FIRST_LEVELS * subdivisions).fill(undefined);
    this.occupied = new Bitmap(this.lists.length);
    this.lowestPower = floorLog2(subdivisions * ALIGNMENT);
  }

  add(block: TaggedBlock): void {
    block.place = this.listOf(block.span);
    (this.lists[block.place] ??= new LinkedList()).pushFront(block);
    this.occupied.set(block.place);
  }

  remove(block: TaggedBlock): void {
    const list = this.lists[block.place]!;
    list.remove(block);
    if (list.first === undefined) this.occupied.clear(block.place);
  }

  find(span: number): TaggedBlock | undefined {
    // Spans are aligned, so this is the first list whose every block is big enough.
    const at = this.occupied.firstFrom(this.listOf(span - ALIGNMENT) + 1);
    if (at < 0) return undefined;
    this.work.searchSteps++;
    return this.lists[at]!.first;
  }

  *inOrder(): Generator<TaggedBlock> {
    for (const list of this.lists) yield* list ?? [];
  }

  /** The paper's two indexes as one number: first level * subdivisions + second level. */
  private listOf(span: number): number {
    const levelsUp = Math.max(0, floorLog2(span) - this.lowestPower);
    const rangeBytes = ALIGNMENT * powerOfTwo(levelsUp);
    return (levelsUp * this.subdivisions + span / rangeBytes) | 0;
  }
}

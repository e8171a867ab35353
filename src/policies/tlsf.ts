// Two-level segregated fit. Each power of two is cut into equal ranges, each with a list. A request
// rounds up to the next range, so the first block of any list from there on fits: no list is walked.

import { alignUp, floorLog2, powerOfTwo } from '../base/sizes.ts';
import { Bitmap } from '../indexes/bitmap.ts';
import { LinkedList } from '../indexes/linked-list.ts';
import type { TaggedBlock } from './parts/tagged-blocks.ts';
import { type Bins, TaggedHeap } from './parts/tagged-heap.ts';
import { definePolicy, type Work } from './policy.ts';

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
    index: {
      default: 'span',
      choices: ['span', 'payload'],
      summary: 'the size by which a free block is filed',
    },
    word: {
      default: 8,
      min: 4,
      max: 8,
      powerOfTwo: true,
      summary: 'bytes in a header or a pointer, and the alignment',
    },
    control: { default: 0, max: 2 ** 30, summary: 'bytes at the start for the table of lists' },
  },

  create(context) {
    const { subdivisions, chunk, index, word, control } = context.parameters;
    // Only a free block has a footer, which it keeps with its two pointers in its payload.
    const tags = { header: word, footer: 0, alignment: word, leastSpan: 4 * word };
    const isByPayload = index === 'payload';
    const layout = { ...tags, chunk, control, roundsAlignedSearch: isByPayload };
    const bins = new TwoLevels(subdivisions, word, isByPayload ? word : 0, context.work);
    return new TaggedHeap(context, layout, bins);
  },
});

class TwoLevels implements Bins {
  private readonly lists: (LinkedList<TaggedBlock> | undefined)[];
  private readonly occupied: Bitmap;
  /** Below this power of two, ranges would be finer than the alignment: each size has a list. */
  private readonly lowestPower: number;

  constructor(
    private readonly subdivisions: number,
    private readonly alignment: number,
    /** The bytes of a span that do not count when a block is filed. */
    private readonly uncounted: number,
    private readonly work: Work,
  ) {
    this.lists = Array<undefined>(FIRST_LEVELS * subdivisions).fill(undefined);
    this.occupied = new Bitmap(this.lists.length);
    this.lowestPower = floorLog2(subdivisions * alignment);
  }

  add(block: TaggedBlock): void {
    block.place = this.listOf(block.span - this.uncounted);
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
    const at = this.occupied.firstFrom(this.listOf(span - this.uncounted - this.alignment) + 1);
    if (at < 0) return undefined;
    this.work.searchSteps++;
    return this.lists[at]!.first;
  }

  *inOrder(): Generator<TaggedBlock> {
    for (const list of this.lists) yield* list ?? [];
  }

  soughtSpan(span: number): number {
    const size = span - this.uncounted;
    return alignUp(size, this.alignment * powerOfTwo(this.levelOf(size))) + this.uncounted;
  }

  /** The paper's two indexes as one number: first level * subdivisions + second level. */
  private listOf(size: number): number {
    const level = this.levelOf(size);
    const rangeBytes = this.alignment * powerOfTwo(level);
    return (level * this.subdivisions + size / rangeBytes) | 0;
  }

  private levelOf(size: number): number {
    return Math.max(0, floorLog2(size) - this.lowestPower);
  }
}

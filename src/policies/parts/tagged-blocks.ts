import type { Heap } from '../../heap/heap.ts';
import type { DebugLog } from '../policy.ts';

/** A block with boundary tags: it can reach its neighbours in memory without a search. */
export interface TaggedBlock {
  address: number;
  span: number;
  isFree: boolean;
  below: TaggedBlock | undefined;
  above: TaggedBlock | undefined;
  /** Its neighbours on a free list. */
  previous: TaggedBlock | undefined;
  next: TaggedBlock | undefined;
  /** Where it is filed, in terms that the allocator chooses. */
  place: number;
}

/** More than a block's tags and padding. */
const NEAR_PAGE_START = 256;

function blankBlock(): TaggedBlock {
  return {
    address: 0,
    span: 0,
    isFree: false,
    below: undefined,
    above: undefined,
    previous: undefined,
    next: undefined,
    place: 0,
  };
}

/** Makes, splits and merges blocks. Reusing their records saves about a quarter of a replay's time. */
export class TaggedBlocks {
  private readonly spare: TaggedBlock[] = [];

  constructor(
    private readonly heap: Heap,
    private readonly log: DebugLog | undefined,
    /** The bytes of a span that are not payload. */
    private readonly overhead: number,
  ) {}

  /** A block that is not marked free, between `below` and whatever was above that. */
  create(address: number, span: number, below?: TaggedBlock): TaggedBlock {
    const block = this.spare.pop() ?? blankBlock();
    // Further into a page, a header shares it with the end of the payload below.
    const offset = (address + this.overhead) & (this.heap.pageSize - 1);
    if (offset < NEAR_PAGE_START || below === undefined) this.heap.touch(address, this.overhead);
    block.address = address;
    block.span = span;
    block.below = below;
    block.above = below?.above;
    if (below !== undefined) below.above = block;
    if (block.above !== undefined) block.above.below = block;
    return block;
  }

  /** Leaves a block `span` bytes, and returns the rest. */
  split(block: TaggedBlock, span: number): TaggedBlock {
    const rest = block.span - span;
    this.log?.split(span - this.overhead, rest - this.overhead);
    block.span = span;
    return this.create(block.address + span, rest, block);
  }

  /** `upper`, which must not be marked free, is gone afterwards. */
  merge(lower: TaggedBlock, upper: TaggedBlock): TaggedBlock {
    const { overhead } = this;
    this.log?.coalesced(
      lower.span - overhead,
      upper.span - overhead,
      lower.span + upper.span - overhead,
    );
    lower.span += upper.span;
    lower.above = upper.above;
    if (upper.above !== undefined) upper.above.below = lower;
    this.discard(upper);
    return lower;
  }

  discard(block: TaggedBlock): void {
    this.spare.push(block);
  }
}

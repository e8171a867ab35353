import { Bitmap } from './bitmap.ts';
import { BlockIndex } from './block-index.ts';
import { MinHeap } from './min-heap.ts';

/** Each span below this is filed on its own, and the rest together in ranges this wide. */
const RANGE = 1024;
const RANGES = 1024;

/** The blocks of a list by span and then by key, for best fit. The list tells it of each change. */
export class SpanIndex {
  private readonly small: SmallSpans;
  private readonly large = new LargeSpans();

  constructor(private readonly blocks: BlockIndex) {
    this.small = new SmallSpans(blocks);
  }

  get largest(): number {
    return this.large.largest || this.small.largest;
  }

  add(span: number, key: number): void {
    if (span < RANGE) this.small.add(span | 0, key);
    else this.large.add(span, key);
  }

  forget(span: number, key: number): void {
    if (span < RANGE) this.small.forget(span | 0, key);
    else this.large.forget(span, key);
  }

  /** Moves the list's cursor to the first of the smallest blocks of at least `span`, if any. */
  seekBestFit(span: number): boolean {
    this.small.tidy();
    if (span < RANGE && this.small.seekBestFit(span | 0)) return true;
    const key = this.large.bestFit(span);
    if (key >= 0) this.blocks.seek(key);
    return key >= 0;
  }
}

/** The keys that blocks of one span have, and some that they once had. */
class Keys extends MinHeap {
  blocks = 0;
}

/**
 * Most small blocks are slivers that merge away before any search wants them. So a block that goes
 * leaves its key behind, and a search checks a key against the list before it trusts it.
 */
class SmallSpans {
  private readonly bySpan: (Keys | undefined)[] = [];
  private readonly occupied = new Bitmap(RANGE);
  /** Keys added since the last fresh start. */
  private added = 0;

  constructor(private readonly blocks: BlockIndex) {}

  get largest(): number {
    return Math.max(this.occupied.last(), 0);
  }

  add(span: number, key: number): void {
    while (this.bySpan.length <= span) this.bySpan.push(undefined);
    const keys = (this.bySpan[span] ??= new Keys());
    keys.add(key);
    keys.blocks++;
    this.added++;
    this.occupied.set(span);
  }

  forget(span: number, key: number): void {
    const keys = this.bySpan[span]!;
    if (--keys.blocks === 0) {
      keys.length = 0;
      this.occupied.clear(span);
    } else if (keys.least === key) {
      keys.dropLeast();
    }
  }

  seekBestFit(least: number): boolean {
    const { blocks } = this;
    const span = this.occupied.firstFrom(least);
    if (span < 0) return false;
    for (const keys = this.bySpan[span]!; ; keys.dropLeast()) {
      blocks.seek(keys.least);
      if (blocks.key === keys.least && Math.floor(blocks.size) === span) return true;
    }
  }

  /** Starts afresh from the list, once the keys left behind may outnumber its blocks by far. */
  tidy(): void {
    if (this.added > 16 * (this.blocks.count + RANGE)) this.rebuild();
  }

  private rebuild(): void {
    const { blocks } = this;
    this.bySpan.fill(undefined);
    for (blocks.seek(-Infinity); blocks.next();) {
      if (blocks.size < RANGE) this.add(blocks.size | 0, blocks.key);
    }
    this.added = 0;
  }
}

/** One tree of all large blocks would do, but going straight to a short one is much quicker. */
class LargeSpans {
  private readonly byRange: (BlockIndex | undefined)[] = [];
  private readonly occupied = new Bitmap(RANGES);

  get largest(): number {
    const range = this.occupied.last();
    if (range < 0) return 0;
    const spans = this.byRange[range]!;
    spans.seekPair(Infinity, 0);
    return spans.key;
  }

  add(span: number, key: number): void {
    const range = rangeOf(span);
    while (this.byRange.length <= range) this.byRange.push(undefined);
    const spans = (this.byRange[range] ??= new BlockIndex());
    spans.seekPair(span, key);
    spans.insertAfter(span, 0, key);
    this.occupied.set(range);
  }

  forget(span: number, key: number): void {
    const range = rangeOf(span);
    const spans = this.byRange[range]!;
    spans.seekPair(span, key);
    spans.remove();
    if (spans.count === 0) this.occupied.clear(range);
  }

  /** The lowest key among the smallest blocks of at least `span`, or -1. */
  bestFit(span: number): number {
    const { occupied } = this;
    for (let at = occupied.firstFrom(rangeOf(span)); at >= 0; at = occupied.firstFrom(at + 1)) {
      const spans = this.byRange[at]!;
      spans.seekPair(span, -1);
      if (spans.next()) return spans.value;
    }
    return -1;
  }
}

function rangeOf(span: number): number {
  return Math.min(span / RANGE, RANGES - 1) | 0;
}

import { grown } from '../../base/arrays.ts';
import { FREE, MALLOC, NULL_SLOT } from '../batch.ts';
import type { Format } from './format.ts';
import { HeaptrackStacks } from './logs/heaptrack-stacks.ts';
import { LogReader } from './logs/log-reader.ts';
import { code, SPACE } from './parts/scanner.ts';

const [PLUS, MINUS, DEFINE, STACK] = ['+', '-', 'a', 't'].map(code);
const OF_STACKS = new Set(['v', 'x', 'm', 's', 'i'].map(code));

/**
 * heaptrack, all in bare hex. A raw file has `+ SIZE STACK ADDRESS` and `- ADDRESS`. An interpreted
 * one numbers each kind of block with `a SIZE STACK`, then has `+ KIND` and `- KIND`.
 */
export const heaptrack: Format = {
  name: 'heaptrack',
  howToRecord: 'Record with: heaptrack --raw ./app',
  hidesThreads: true,
  signature: /^v [\da-f]{1,8}(?: [\da-f]{1,2})?[ \t]*\n+[xXIsmtaic+] /m,
  reader: (out, settings) => new HeaptrackReader(out, settings),
};

class HeaptrackReader extends LogReader {
  private readonly stacks = new HeaptrackStacks(this.out);
  private kinds = 0;
  private kindStacks = new Float64Array(256);
  private sizes = new Float64Array(256);
  /** The live blocks of each kind, as a stack: its newest slot, and the slot below each. */
  private newest = new Int32Array(256);
  private older = new Int32Array(256);

  protected readLine(): void {
    const { line, blocks } = this;
    const sign = line.bytes[line.at];
    if (sign !== PLUS && sign !== MINUS && sign !== DEFINE) return this.readOther(sign);
    line.at++;
    if (!line.take(SPACE)) return;
    const first = line.hex();
    if (first < 0) return this.badLine();
    if (sign === DEFINE) return this.define(first, line.take(SPACE) ? line.hex() : 0);

    const thread = this.out.numberedThread(0);
    if (sign === PLUS && !line.isDone()) {
      const stack = line.hex();
      const address = stack >= 0 && line.take(SPACE) ? line.hex() : -1;
      if (address < 0 || !line.isDone()) return this.badLine();
      this.out.stack = this.stacks.numberOf(stack);
      blocks.allocate(MALLOC, thread, address, first);
    } else if (!line.isDone()) this.badLine();
    else if (sign === MINUS && this.kinds === 0) blocks.free(thread, first);
    else if (first >= this.kinds) this.badLine();
    else if (sign === PLUS) this.push(thread, first);
    else this.pop(thread, first);
  }

  private readOther(sign: number): void {
    const { line, stacks } = this;
    if (line.bytes[line.at + 1] !== SPACE) return;
    if (OF_STACKS.has(sign)) stacks.read(line.text());
    if (sign !== STACK) return;
    line.at += 2;
    stacks.addStack(line.hex(), line.take(SPACE) ? line.hex() : -1);
  }

  private define(size: number, stack: number): void {
    if (this.kinds === this.sizes.length) {
      this.sizes = grown(this.sizes);
      this.newest = grown(this.newest);
      this.kindStacks = grown(this.kindStacks);
    }
    this.kindStacks[this.kinds] = stack;
    this.sizes[this.kinds++] = size;
  }

  private push(thread: number, kind: number): void {
    const slot = this.out.takeSlot();
    if (slot >= this.older.length) this.older = grown(this.older);
    this.older[slot] = this.newest[kind];
    this.newest[kind] = slot;
    this.out.stack = this.stacks.numberOf(this.kindStacks[kind]);
    this.out.add(MALLOC, thread, slot, slot, this.sizes[kind]);
  }

  private pop(thread: number, kind: number): void {
    const { out } = this;
    const slot = this.newest[kind];
    if (slot === NULL_SLOT) return out.note('unknown-free', 'free of an unknown block; skipped');
    this.newest[kind] = this.older[slot];
    if (this.older[slot] !== NULL_SLOT) {
      const message =
        'free of one of several equal blocks; took the newest (heaptrack --raw is exact)';
      out.note('guessed-free', message);
    }
    out.releaseSlot(slot);
    out.add(FREE, thread, slot, slot);
  }
}

import { alignDown } from '../base/sizes.ts';
import { hex, printable } from '../base/text.ts';
import type { Engine } from '../engine/engine.ts';
import { Fault } from '../engine/fault.ts';
import type { Connection } from '../engine/hosted.ts';
import { allocates, type Call, type Watcher } from '../engine/watcher.ts';
import type { HeapObserver } from '../heap/paged-heap.ts';
import { BlockIndex } from '../indexes/block-index.ts';
import { MEMALIGN, RESET } from '../trace/batch.ts';

/** Verifies a policy after each call. It knows only what the policy returned, mapped and claims. */
export class Checker implements Watcher, HeapObserver {
  /** A header that heapsim inferred may be wrong, so nothing is blamed on it. */
  private readonly ignoresHeader: boolean;
  /** The live blocks with their headers. Each has its slot as the value. */
  private live = new BlockIndex({ findsFits: false });
  /** Kept until the call returns, since the policy could catch an error thrown inside it. */
  private unmapped: Fault | undefined = undefined;

  /** With an allocator in C, it is the host that checks alignment, and the accounts are heapsim's. */
  static watch(engine: Engine, connection?: Connection): void {
    const checker = new Checker(engine, connection);
    engine.watchers.push(checker);
    engine.heap.observers.push(checker);
  }

  private constructor(
    private readonly engine: Engine,
    private readonly connection?: Connection,
  ) {
    this.ignoresHeader = connection !== undefined && connection.facts().headerSource !== 'given';
  }

  private get header(): number {
    return this.ignoresHeader ? 0 : this.engine.allocator.header;
  }

  before({ op, oldAddress }: Call): void {
    if (op === RESET) this.live = new BlockIndex({ findsFits: false });
    if (oldAddress === 0 || this.connection?.isInterleaved) return;
    this.live.seek(oldAddress - this.header);
    this.live.remove();
  }

  changed(start: number, end: number, isMapped: boolean): void {
    if (!isMapped) this.checkNoneLive('gave back', start, end);
  }

  discarded(start: number, end: number): void {
    this.checkNoneLive('discarded', start, end);
  }

  after(call: Call): void {
    // Calls that overlap in time have no order to check them in, so the host checks them all.
    if (this.connection?.isInterleaved) return this.connection.takeVerdict();
    if (this.unmapped) throw this.unmapped;
    if (call.address !== 0 && !this.connection) this.checkAlignment(call);
    // After a failed realloc this is the old block, which must be as it was.
    if (allocates(call) && (call.address !== 0 || call.oldAddress !== 0)) this.admit(call.slot);
    if (this.connection) this.connection.takeVerdict();
    else this.checkAccounts();
  }

  private checkNoneLive(deed: string, start: number, end: number): void {
    if (!this.seekOverlap(start, end)) return;
    const block = this.describe(this.live.value);
    const cause = `it ${deed} ${range(start, end)}, but ${block} is still live`;
    this.unmapped ??= new Fault('unmapped-live-block', cause);
  }

  private checkAlignment({ op, argument, address }: Call): void {
    const promised = this.engine.allocator.alignment;
    const isAsked = op === MEMALIGN && argument > promised;
    const alignment = isAsked ? argument : promised;
    if (alignDown(address, alignment) === address) return;
    const source = isAsked ? 'the call asked for' : 'the policy promises';
    throw new Fault(
      'misaligned',
      `${hex(address)} is not aligned to the ${alignment} that ${source}`,
    );
  }

  private admit(slot: number): void {
    const { heap, blocks } = this.engine;
    const [start, end] = this.boundsOf(slot);
    if (!heap.covers(start, end)) {
      throw new Fault('outside-heap', `${this.describe(slot)} is not all in mapped memory`);
    }
    if (this.seekOverlap(start, end)) {
      const { key, size, value: other } = this.live;
      const encloses = start <= key && end >= key + size;
      const relation = encloses
        ? 'covers'
        : start >= key && end <= key + size
          ? 'lies inside'
          : 'overlaps';
      throw new Fault('overlap', `${this.describe(slot)} ${relation} live ${this.describe(other)}`);
    }
    this.live.insertAfter(start, end - start, slot);
    const usable = this.engine.usableSize(slot);
    if (usable < blocks.size(slot)) {
      throw new Fault('accounts', `${this.describe(slot)} can hold only ${usable} bytes`);
    }
  }

  private checkAccounts(): void {
    const { heap, liveBytes } = this.engine;
    const { payloadBytes, metadataBytes, freeBytes } = this.engine.metrics();
    const sum = payloadBytes + metadataBytes + freeBytes;
    if (sum !== heap.bytes) {
      const parts = `${payloadBytes} payload + ${metadataBytes} metadata + ${freeBytes} free`;
      throw new Fault(
        'accounts',
        `the bytes do not add up: ${parts} = ${sum}, but the heap has ${heap.bytes}\n(payloadBytes includes padding, and freeBytes includes headers)`,
      );
    }
    if (payloadBytes < liveBytes) {
      throw new Fault(
        'accounts',
        `it counts ${payloadBytes} payload bytes, but the program holds ${liveBytes}`,
      );
    }
  }

  /** Leaves the cursor on a live block that a range touches, or else just before the range. */
  private seekOverlap(start: number, end: number): boolean {
    const { live } = this;
    live.seek(start);
    return live.key + live.size > start || (live.nextKey < end && live.next());
  }

  private boundsOf(slot: number): [start: number, end: number] {
    const { blocks } = this.engine;
    const address = blocks.address(slot);
    return [address - this.header, address + (blocks.size(slot) || 1)];
  }

  private describe(slot: number): string {
    const { blocks } = this.engine;
    const place = `${range(...this.boundsOf(slot))}, from line ${blocks.line(slot)}`;
    return `block ${printable(blocks.id(slot))} (${place})`;
  }
}

function range(start: number, end: number): string {
  return `${hex(start)}..${hex(end)}`;
}

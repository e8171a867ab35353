import { grown } from '../../base/arrays.ts';
import { counted } from '../../base/text.ts';
import {
  ANNOTATION,
  type CallBatch,
  CALLOC,
  FREE,
  MARK,
  MEMALIGN,
  NULL_SLOT,
  OP_NAMES,
  RESET,
  TRIM,
} from '../batch.ts';
import { lineChunks } from '../input/lines.ts';
import { Spool } from '../input/spool.ts';
import type { Trace } from '../trace.ts';
import { ResizedIds } from './resized-ids.ts';

/** The lab's driver reads each number into a C int. */
const INT_MAX = 2 ** 31 - 1;

/**
 * A trace as a .rep file for the malloc lab's driver. The header needs the counts, so all of the
 * trace is read before the first piece; by then `warn` has had a sentence for each kind of loss.
 */
export async function* repText(
  trace: Trace,
  warn: (message: string) => void = () => {},
): AsyncGenerator<string> {
  const lines = new RepLines();
  const spool = new Spool();
  try {
    for await (const batch of trace.batches()) spool.write(lines.of(batch));
    for (const loss of lines.losses(trace.threads.length)) warn(loss);
    const { ids, renamed } = lines.resized.renaming(lines.ids);
    // The 2002 driver ignores the first and last numbers. Later ones read a weight and a flag.
    yield `1\n${ids}\n${lines.calls}\n1\n`;
    const rename = (id: string): string => String(renamed(Number(id)));
    for await (const { bytes } of lineChunks(spool.bytes())) {
      const text = bytes.toString('latin1');
      yield lines.resized.needsRenaming ? text.replace(/(?<=^. )\d+/gm, rename) : text;
    }
  } finally {
    spool.close();
  }
}

/** Gives each block an id of its own, from 0, as the lab's traces do. */
class RepLines {
  ids = 0;
  calls = 0;
  readonly resized = new ResizedIds();
  /** For each slot, the id of its block plus 1, or 0 if it is empty. */
  private idOfSlot = new Float64Array(256);
  private highestSlot = NULL_SLOT;
  private readonly ops = new Float64Array(OP_NAMES.length);
  private nullFrees = 0;
  private emptyRequests = 0;
  private hugeRequests = 0;

  of(batch: CallBatch): string {
    let text = '';
    for (let at = 0; at < batch.length; at++) {
      const op = batch.op[at];
      this.ops[op]++;
      if (op < FREE) text += this.request(batch.slot[at], batch.size[at]);
      else if (op === FREE && batch.slot[at] === NULL_SLOT) this.nullFrees++;
      else if (op === FREE) text += this.free(batch.slot[at]);
      else if (op === RESET)
        while (this.highestSlot > NULL_SLOT) text += this.free(this.highestSlot--);
    }
    return text;
  }

  losses(threads: number): string[] {
    const { ops } = this;
    const losses: [count: number, noun: string, fate: string][] = [
      [threads > 1 ? threads : 0, 'thread', 'merged into one'],
      [ops[CALLOC], 'calloc', 'written as malloc'],
      [ops[MEMALIGN], 'aligned allocation', 'written as malloc, with no alignment'],
      [ops[MARK], 'mark', 'left out'],
      [ops[TRIM] + ops[ANNOTATION], 'annotation', 'left out'],
      [ops[RESET], 'reset', 'written as a free of each live block'],
      [this.nullFrees, 'null free', 'left out'],
      [this.emptyRequests, 'request', "for 0 bytes kept, which the lab's driver may refuse"],
      [this.hugeRequests, 'request', "for 2 GiB or more kept, which the lab's driver may refuse"],
    ];
    return losses
      .filter(([count]) => count > 0)
      .map(([count, noun, fate]) => `${counted(count, noun)} ${fate}`);
  }

  private request(slot: number, size: number): string {
    if (slot >= this.idOfSlot.length) this.idOfSlot = grown(this.idOfSlot, slot + 1);
    this.highestSlot = Math.max(this.highestSlot, slot);
    if (size === 0) this.emptyRequests++;
    if (size > INT_MAX) this.hugeRequests++;
    this.calls++;
    // The driver cannot take a realloc of null, so a block's first line is always `a`.
    if (this.idOfSlot[slot] > 0) {
      this.resized.add(this.idOfSlot[slot] - 1);
      return `r ${this.idOfSlot[slot] - 1} ${size}\n`;
    }
    this.idOfSlot[slot] = ++this.ids;
    return `a ${this.ids - 1} ${size}\n`;
  }

  private free(slot: number): string {
    const id = this.idOfSlot[slot] - 1;
    if (id < 0) return '';
    this.idOfSlot[slot] = 0;
    this.calls++;
    return `f ${id}\n`;
  }
}

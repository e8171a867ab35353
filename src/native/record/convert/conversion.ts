import { codeOf, InputError, messageOf } from '../../../base/errors.ts';
import { printable } from '../../../base/text.ts';
import { type Annotation, MALLOPT_PARAMETERS } from '../../../trace/annotations.ts';
import { BatchBuilder } from '../../../trace/builder.ts';
import { HeapsimWriter } from '../../../trace/write/heapsim.ts';
import type { Draft } from './draft.ts';
import type { EventLog } from './event-log.ts';
import { Events, KIND } from './events.ts';
import type { ModuleTable } from './modules.ts';
import { type LiveBlocks, RecordedHeap } from './recorded-heap.ts';
import { RecordedStacks } from './recorded-stacks.ts';

/** A batch this short stays in the processor's cache until it is written. */
const BATCH_CALLS = 2048;
/** More than any event's data, which is a stack, a path or a label. */
const MOST_DATA_BYTES = 8192;
const MALLOPT_NAMES = new Map(Object.entries(MALLOPT_PARAMETERS).map(([name, at]) => [at, name]));

/** What a forked child starts with. */
export interface Inheritance {
  blocks: LiveBlocks;
  stacks: RecordedStacks;
  mallopts: Annotation[];
}

/** A look at a process from outside, when its log had so many events. */
export interface Sample {
  events: number;
  bytes: number;
  milliseconds: number;
}

/** A log has no lines, and the advice for a trace that is being read does not fit it. */
class RecordingBuilder extends BatchBuilder {
  override error(cause: string): InputError {
    return new InputError(cause);
  }
}

/** Turns one log into the lines of a trace, a part at a time, as far as it can. */
export class Conversion {
  /** What was wrong with the call before which the trace stops. */
  stop: string | undefined = undefined;
  readonly events = new Events();
  readonly heap: RecordedHeap;
  readonly stacks: RecordedStacks;

  private readonly out = new RecordingBuilder('');
  private readonly writer: HeapsimWriter;
  private readonly mallopts = new Map<string, Annotation>();
  private readonly data = Buffer.allocUnsafe(MOST_DATA_BYTES);
  private dataBytes = 0;
  private milliseconds = -1;
  /** Why no more can be fetched. The events already fetched are still good. */
  private damage: string | undefined = undefined;

  constructor(
    private readonly log: EventLog,
    modules: ModuleTable,
    private readonly draft: Draft,
  ) {
    this.writer = new HeapsimWriter(draft.lines, this.out.threads, 'slot');
    this.heap = new RecordedHeap(this.out);
    this.stacks = new RecordedStacks(modules, this.out);
  }

  /** Takes the log's new events. */
  fetch(): void {
    if (this.damage !== undefined || this.stop !== undefined) return;
    try {
      this.log.refresh();
      this.events.fetch(this.log);
    } catch (error) {
      this.damage = codeOf(error) === 'ENOENT' ? 'its log in TMPDIR was gone' : messageOf(error);
    }
  }

  get isDamaged(): boolean {
    return this.damage !== undefined;
  }

  /** For a forked child, before anything else. */
  async inherit(inheritance: Inheritance | undefined): Promise<void> {
    const { out } = this;
    if (inheritance) {
      const { addresses, sizes, stacks } = inheritance.blocks;
      for (const mallopt of inheritance.mallopts) this.setOption(mallopt);
      for (let at = 0; at < addresses.length; at++) {
        out.stack = this.stacks.adopt(inheritance.stacks, stacks[at]);
        this.heap.inherit(addresses[at], sizes[at]);
        if (out.batch.length >= BATCH_CALLS) await this.writeBatch();
      }
    }
    out.mark('fork');
  }

  bequeath(): Inheritance {
    const { heap, stacks, mallopts } = this;
    return { blocks: heap.liveBlocks(), stacks, mallopts: [...mallopts.values()] };
  }

  /** Goes on until so many of the fetched events have been used. */
  async convertUntil(count: number): Promise<void> {
    const { events } = this;
    while (events.count < count && this.stop === undefined) {
      this.attempt(() => this.convert(Math.min(count, events.count + BATCH_CALLS)));
      if (this.out.batch.length >= BATCH_CALLS) await this.writeBatch();
    }
    if (events.count === events.fetched) this.stop ??= this.damage;
  }

  /** Adds to the end of the trace so far. */
  append(sample: Sample | undefined, label?: string): void {
    if (this.stop !== undefined) return;
    if (sample) {
      this.setClock(sample.milliseconds);
      this.out.annotate({ kind: 'resident', bytes: sample.bytes });
    }
    if (label !== undefined) this.attempt(() => this.out.mark(label));
  }

  async flush(): Promise<void> {
    await this.writeBatch();
    await this.draft.flush();
    this.stop = this.draft.failure?.message ?? this.stop;
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.stop = printable(messageOf(error));
    }
  }

  private convert(count: number): void {
    const { events, heap, out, stacks } = this;
    while (events.count < count) {
      events.next();
      if (events.kind > KIND.threadExit) this.applyOther();
      else {
        out.stack = stacks.numberOf(events.stack);
        heap.apply(events);
        if (events.endsThread()) heap.endThread(events.thread);
      }
    }
  }

  private applyOther(): void {
    const { events, out } = this;
    const { kind, address, size, argument } = events;
    if (kind === KIND.data) {
      const bytes = events.data();
      this.data.set(bytes, this.dataBytes);
      this.dataBytes += bytes.length;
      return;
    }
    const data = this.data.subarray(0, this.dataBytes);
    this.dataBytes = 0;
    if (kind === KIND.stack) this.stacks.define(events.stack, data);
    else if (kind === KIND.module) this.stacks.load(data.toString(), address, size, argument);
    else if (kind === KIND.mark) out.mark(data.toString() || 'mark');
    else if (kind === KIND.resident) out.annotate({ kind: 'resident', bytes: size });
    else if (kind === KIND.time) this.setClock(size);
    else if (kind === KIND.trim) out.annotate({ kind: 'malloc_trim', pad: size });
    else if (kind === KIND.mallopt) {
      const name = MALLOPT_NAMES.get(argument | 0);
      if (name) this.setOption({ kind: 'mallopt', name, value: size | 0 });
    }
  }

  private setClock(milliseconds: number): void {
    if (milliseconds <= this.milliseconds) return;
    this.milliseconds = milliseconds;
    this.out.annotate({ kind: 'time', milliseconds });
  }

  private setOption(mallopt: Annotation): void {
    if (mallopt.kind === 'mallopt') this.mallopts.set(mallopt.name, mallopt);
    this.out.annotate(mallopt);
  }

  private async writeBatch(): Promise<void> {
    const { draft, out } = this;
    if (out.batch.length === 0) return;
    this.writer.write(out.batch);
    out.clear();
    await draft.noteLines(this.heap.calls);
    this.stop = draft.failure?.message ?? this.stop;
  }
}

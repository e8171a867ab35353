import { grown } from '../base/arrays.ts';
import { errorAt, type InputError } from '../base/errors.ts';
import { LIMITS } from '../base/limits.ts';
import { grouped } from '../base/text.ts';
import { NumberMap } from '../indexes/number-map.ts';
import { type Annotation, annotationText, NO_STACK } from './annotations.ts';
import {
  ANNOTATION,
  type CallBatch,
  emptyBatch,
  growBatch,
  MARK,
  NULL_SLOT,
  RESET,
  TRIM,
} from './batch.ts';
import type { StatedLayout, TraceNote } from './trace.ts';

const SHORTEN = 'Replay a shorter part of it.';
const DROP_STACKS = 'Remove its "#@ frame" and "#@ stack" lines, or replay a shorter part of it.';

/** The limits on a whole trace: what each counts, and what to do past it. */
const TOTALS = {
  threads: ['threads', SHORTEN],
  liveBlocks: ['live blocks', SHORTEN],
  marks: ['marks', SHORTEN],
  stacks: ['stacks', DROP_STACKS],
  frames: ['frames', DROP_STACKS],
  settings: ['settings', 'Keep one "#@" line for each.'],
  nameText: ['characters of labels, thread names and settings', 'Shorten them.'],
  stackText: ['characters of stacks', DROP_STACKS],
  frameText: ['characters of frames', DROP_STACKS],
} as const;
type Total = keyof typeof TOTALS;

/** What every source of calls writes to. It numbers threads and slots, and enforces the limits. */
export class BatchBuilder {
  readonly batch: CallBatch = emptyBatch();
  readonly threads: string[] = [];
  readonly notes: TraceNote[] = [];
  readonly layout: StatedLayout = { isCertain: true };
  /** The calls in the batches that have been cleared. */
  callsDone = 0;
  /** The line being read, from 1. */
  line = 0;
  /** The stack of the calls that are added from now on. */
  stack = NO_STACK;
  /** Whether any stack has been defined. */
  hasStacks = false;
  hasSchedule = false;

  private readonly threadsByName = new Map<string, number>();
  /** Thread + 1 for each small thread number: the common case needs no string. */
  private readonly threadsByNumber = new Int32Array(1024);
  private readonly threadsByLargeNumber = new NumberMap();
  private spareSlots = new Int32Array(256);
  private spareCount = 0;
  private highestSlot = NULL_SLOT;
  private readonly totals: Partial<Record<Total, number>> = {};
  private readonly framesById = new NumberMap();

  constructor(readonly name: string) {}

  error(cause: string, advice: string): InputError {
    return errorAt(this.name, this.line, cause, advice);
  }

  /** Counts something skipped or repaired. The first message of each kind is the one kept. */
  note(kind: string, message: string, line = this.line, count = 1): void {
    const known = this.notes.find((note) => note.kind === kind);
    if (known) known.count += count;
    else this.notes.push({ kind, message, count, firstLine: line });
  }

  namedThread(name: string): number {
    const known = this.threadsByName.get(name);
    if (known !== undefined) return known;
    this.count('threads');
    this.countName(name, "the thread's name");
    this.threadsByName.set(name, this.threads.length);
    return this.threads.push(name) - 1;
  }

  numberedThread(number: number): number {
    if (number >= this.threadsByNumber.length) return this.largeNumberedThread(number);
    this.threadsByNumber[number] ||= this.namedThread(String(number)) + 1;
    return this.threadsByNumber[number] - 1;
  }

  hasThread(name: string): boolean {
    return this.threadsByName.has(name);
  }

  takeSlot(): number {
    if (this.spareCount > 0) return this.spareSlots[--this.spareCount];
    if (this.highestSlot === LIMITS.liveBlocks) throw this.overTotal('liveBlocks');
    return ++this.highestSlot;
  }

  releaseSlot(slot: number): void {
    if (this.spareCount === this.spareSlots.length) this.spareSlots = grown(this.spareSlots);
    this.spareSlots[this.spareCount++] = slot;
  }

  /** The value that stands for a word in the batch's `id` column. */
  wordId(word: string): number {
    if (word.length > LIMITS.idLength) throw this.tooLong('the id', LIMITS.idLength);
    return -this.batch.words.push(word);
  }

  add(op: number, thread: number, slot: number, id = 0, size = 0, argument = 0): void {
    if (size > LIMITS.requestBytes) throw this.oversized(size);
    const { batch } = this;
    const at = batch.length++;
    if (at === batch.op.length) growBatch(batch);
    batch.op[at] = op;
    batch.thread[at] = thread;
    batch.slot[at] = slot;
    batch.id[at] = id;
    batch.size[at] = size;
    batch.argument[at] = argument;
    batch.line[at] = this.line;
    batch.stack[at] = this.stack;
  }

  /** Adds a block that the trace has no name for, and so cannot free. */
  addUnnamed(op: number, thread: number, size: number, argument: number): void {
    this.add(op, thread, this.takeSlot(), this.wordId('unnamed'), size, argument);
  }

  mark(label: string): void {
    this.count('marks');
    this.countName(label, 'the label');
    this.add(MARK, 0, this.batch.words.push(label) - 1);
  }

  /** Only a failed call has a thread, and the id of the block that it would have resized. */
  annotate(annotation: Annotation, thread = 0, id = 0): void {
    this.hasStacks ||= annotation.kind === 'stack';
    this.checkSchedule(annotation);
    if (annotation.kind !== 'malloc_trim') {
      const text = annotationText(annotation);
      this.countAnnotation(annotation, text.length);
      return this.add(ANNOTATION, thread, this.batch.words.push(text) - 1, id);
    }
    this.add(TRIM, 0, NULL_SLOT, 0, Math.min(annotation.pad, LIMITS.requestBytes));
  }

  /** Drops every block, so every slot is free again. */
  reset(): void {
    this.spareCount = 0;
    this.highestSlot = NULL_SLOT;
    this.add(RESET, 0, NULL_SLOT);
  }

  /** Empties the batch once its consumer is done with it. */
  clear(): void {
    this.callsDone += this.batch.length;
    this.batch.length = 0;
    this.batch.words = [];
  }

  private checkSchedule({ kind }: Annotation): void {
    this.hasSchedule ||= kind === 'schedule' && this.threads.length === 0;
    if (this.hasSchedule || (kind !== 'schedule' && kind !== 'pause' && kind !== 'resume')) return;
    throw this.error(
      'this is part of a schedule, but the trace does not start with one',
      'Put the line "#@ schedule" before the first call.',
    );
  }

  private largeNumberedThread(number: number): number {
    let thread = this.threadsByLargeNumber.get(number);
    if (thread < 0)
      this.threadsByLargeNumber.set(number, (thread = this.namedThread(String(number))));
    return thread;
  }

  private count(total: Total, amount = 1): void {
    const sum = (this.totals[total] = (this.totals[total] ?? 0) + amount);
    if (sum > LIMITS[total]) throw this.overTotal(total);
  }

  private countName(name: string, subject: string): void {
    if (name.length > LIMITS.nameLength) throw this.tooLong(subject, LIMITS.nameLength);
    this.count('nameText', name.length);
  }

  private countAnnotation(annotation: Annotation, length: number): void {
    const { kind } = annotation;
    if (kind === 'stack') {
      if (hasMoreWords(annotation.frames, LIMITS.framesInStack))
        throw this.overLimit(
          'the stack',
          LIMITS.framesInStack,
          'frames',
          'Cut off the outer ones.',
        );
      this.count('stacks');
      this.count('stackText', length);
    } else if (kind === 'frame') {
      const inlined = Math.max(this.framesById.get(annotation.id), 0) + 1;
      if (inlined > LIMITS.inlinedFrames) {
        const what = `frames with the id ${annotation.id}`;
        const advice = 'Give each place in the code an id of its own.';
        throw this.overLimit('the trace', LIMITS.inlinedFrames, what, advice);
      }
      this.count('frames');
      this.count('frameText', length);
      this.framesById.set(annotation.id, inlined);
    } else if (kind === 'env' || kind === 'fact') {
      this.count('settings');
      this.count('nameText', length);
    }
    if (length > LIMITS.annotationLength)
      throw this.tooLong('the annotation', LIMITS.annotationLength);
  }

  private overTotal(total: Total): InputError {
    const [what, advice] = TOTALS[total];
    return this.overLimit('the trace', LIMITS[total], what, advice);
  }

  private tooLong(subject: string, limit: number): InputError {
    return this.overLimit(subject, limit, 'characters', 'Shorten it.');
  }

  private overLimit(subject: string, limit: number, what: string, advice: string): InputError {
    const cause = `${subject} has more than ${grouped(limit)} ${what}, which is heapsim's limit`;
    return this.error(cause, advice);
  }

  private oversized(size: number): InputError {
    return this.error(
      pastRequestLimit(size),
      'Correct the size, or remove the line if the call failed.',
    );
  }
}

function hasMoreWords(text: string, most: number): boolean {
  return text.length > 2 * most && text.split(/ +/, most + 1).length > most;
}

export function pastRequestLimit(size: number): string {
  return `a request of ${grouped(size)} bytes is past heapsim's limit of 1 TiB`;
}

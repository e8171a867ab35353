import { type HeapOptions, isBounded } from '../heap/heap.ts';
import { PagedHeap } from '../heap/paged-heap.ts';
import type { Allocator, AllocatorMetrics, Services } from '../policies/policy.ts';
import { parseAnnotation } from '../trace/annotations.ts';
import {
  ANNOTATION,
  type CallBatch,
  CALLOC,
  EXIT,
  FREE,
  MARK,
  MEMALIGN,
  TRIM,
} from '../trace/batch.ts';
import type { StackTable } from '../trace/stacks.ts';
import { BlockTable } from './accounts/block-table.ts';
import { Circumstances } from './accounts/circumstances.ts';
import { GapMetrics } from './accounts/gap-metrics.ts';
import type { HeapView } from './accounts/heap-view.ts';
import { Peak } from './accounts/peak.ts';
import { type Mark, type Snapshot, snapshotOf } from './accounts/snapshot.ts';
import { CompleteAllocator } from './complete-allocator.ts';
import { CurrentCall } from './current-call.ts';
import type { TextLog } from './text-log.ts';
import { type Costs, DEFAULT_CORES, DEFAULT_COSTS } from './timing/costs.ts';
import { TimingModel } from './timing/model.ts';
import type { Watcher } from './watcher.ts';

export interface EngineOptions extends HeapOptions {
  /** The cores that the timing model runs threads on. The default is 4. */
  cores?: number;
  /** Replacements for the timing model's constants. */
  costs?: Partial<Costs>;
  /** @internal Annotations bring the next survey nearer, as they did for some saved results. */
  annotationsMoveSurveys?: boolean;
  /** @internal Play only a few calls after one has failed. Not for an allocator in C. */
  stopsAtFailure?: boolean;
  /** @internal A table to share with other replays of the same reading. */
  stacks?: StackTable;
}

export interface RunnablePolicy {
  /** Any other policy is the user's, and so is supervised, and checked by default. */
  isBuiltIn: boolean;
  create(services: Services): Allocator;
}

/** How many calls pass before the timing model looks at the length of the free list again. */
const LIST_SURVEY_CALLS = 256;
/** The annotations that were known to the release that counted them towards a survey. */
const ONCE_COUNTED = /^(?:glibc|cores|allocator|hugepages|env|mallopt|resident|frame|stack) /;

/** Plays calls against one policy on one heap, and keeps the accounts. */
export class Engine {
  readonly timing: TimingModel;
  readonly peak: Peak;
  readonly blocks = new BlockTable();
  /** The call being replayed, or the last one. */
  readonly current = new CurrentCall(this.blocks);
  readonly watchers: Watcher[] = [];
  readonly circumstances: Circumstances;
  readonly marks: Mark[] = [];
  /** After the first call that left the heap at its largest. Undefined while nothing was mapped. */
  largestHeap: Snapshot | undefined = undefined;
  /** Told of each mark, once it is in `marks`. */
  onMark: (() => void) | undefined = undefined;
  /** Told whenever `largestHeap` has been replaced. */
  onLargestHeap: (() => void) | undefined = undefined;
  /** Told of the first request that fails, while it is still `current`. */
  onFirstFailure: (() => void) | undefined = undefined;
  /** Told of each reset, before the heap is emptied. */
  onReset: (() => void) | undefined = undefined;
  allocator: CompleteAllocator;
  readonly annotationsMoveSurveys: boolean;
  /** Time that a watcher wants left out of the measured replay time. */
  watchingMilliseconds = 0;

  // The totals so far, as a snapshot names them.
  line = 0;
  ops = 0;
  failed = 0;
  allocs = 0;
  reallocs = 0;
  frees = 0;
  liveBytes = 0;
  /** The reallocs that gave their block a new address. */
  moves = 0;

  private readonly gapMetrics: GapMetrics | undefined;
  /** What the policy keeps with each slot's block, and with the one that it is about to return. */
  private readonly kept: unknown[] = [];
  private toKeep: unknown = undefined;
  private untilListSurvey = 0;
  private largestHeapBytes = 0;
  /** False where it is known that a failed call leaves the heap as it was. */
  private readonly failuresMayChangeHeap: boolean;
  private readonly stopsAtFailure: boolean;

  constructor(
    private readonly policy: RunnablePolicy,
    options: EngineOptions,
    private readonly log?: TextLog,
    readonly heap = new PagedHeap(options),
  ) {
    this.circumstances = new Circumstances(options.stacks);
    this.peak = new Peak(this);
    this.annotationsMoveSurveys = options.annotationsMoveSurveys ?? false;
    const costs = { ...DEFAULT_COSTS, ...options.costs };
    this.timing = new TimingModel(this.heap, costs, options.cores ?? DEFAULT_CORES);
    this.failuresMayChangeHeap = !policy.isBuiltIn || isBounded(options);
    this.stopsAtFailure = options.stopsAtFailure ?? false;
    this.allocator = this.createAllocator();
    if (!this.allocator.own.metrics) {
      this.gapMetrics = new GapMetrics(this.heap, this.allocator.header);
    }
  }

  play(batch: CallBatch, from = 0, to = batch.length): void {
    this.current.batch = batch;
    this.blocks.useBatch(batch);
    while (from < to && !(this.stopsAtFailure && this.failed > 0)) {
      if (this.untilListSurvey === 0) this.surveyList();
      const end = Math.min(to, from + this.untilListSurvey);
      this.untilListSurvey -= end - from;
      this.blocks.prefetch(batch.slot, from, end, this.kept);
      if (this.watchers.length > 0 || this.gapMetrics) this.playWatched(batch, from, end);
      else this.playUnwatched(batch, from, end);
      from = end;
    }
  }

  metrics(): AllocatorMetrics {
    return this.gapMetrics?.metrics() ?? this.allocator.own.metrics!();
  }

  snapshot(): Snapshot {
    return snapshotOf(this);
  }

  /** The heap until the next call. With more than `mostDetailed` blocks, it lacks usable sizes. */
  view(mostDetailed = Infinity): HeapView {
    const { blocks } = this;
    const slots = blocks.slots();
    if (slots.length <= mostDetailed)
      for (const slot of slots) blocks.setUsable(slot, this.usableSize(slot));
    return this.bareView();
  }

  /** The same, with whatever usable sizes the blocks were last given. */
  bareView(): HeapView {
    const { blocks, heap } = this;
    const reservations = heap.reservations.all();
    return { mapped: heap.extents(), reservations, blocks, header: this.allocator.header };
  }

  usableSize(slot: number): number {
    return this.allocator.usableSize(
      this.blocks.address(slot),
      this.blocks.size(slot) || 1,
      this.kept[slot],
    );
  }

  private playUnwatched(batch: CallBatch, from: number, to: number): void {
    for (let at = from; at < to; at++) {
      this.current.index = at;
      this.playCall(batch, at);
      if (this.heap.bytes > this.largestHeapBytes) this.noteLargestHeap();
    }
  }

  private playWatched(batch: CallBatch, from: number, to: number): void {
    const { current, watchers } = this;
    for (let at = from; at < to; at++) {
      if (batch.op[at] === ANNOTATION) {
        this.annotate(batch.words[batch.slot[at]]);
        continue;
      }
      current.index = at;
      if (current.op <= FREE && current.slot >= this.blocks.length) this.addSlot(current.slot);
      current.begin();
      for (const watcher of watchers) watcher.before?.(current);
      this.playCall(batch, at);
      this.gapMetrics?.record(current, current.address === 0 ? 0 : this.usableSize(current.slot));
      for (const watcher of watchers) watcher.after?.(current);
      if (this.heap.bytes > this.largestHeapBytes) this.noteLargestHeap();
    }
  }

  private playCall(batch: CallBatch, at: number): void {
    const op = batch.op[at];
    if (op < FREE) this.allocate(batch, at);
    else if (op === FREE) this.free(batch, at);
    else this.event(batch, at);
  }

  private noteLargestHeap(): void {
    this.largestHeapBytes = this.heap.bytes;
    this.largestHeap = this.snapshot();
    this.onLargestHeap?.();
  }

  private addSlot(slot: number): void {
    this.blocks.include(slot);
    while (this.kept.length <= slot) this.kept.push(undefined);
  }

  private allocate(batch: CallBatch, at: number): void {
    const { blocks, timing } = this;
    const thread = batch.thread[at];
    const slot = batch.slot[at];
    const size = batch.size[at];
    const line = batch.line[at];
    if (slot >= blocks.length) this.addSlot(slot);
    const oldAddress = blocks.address(slot);
    const oldSize = blocks.size(slot);
    if (size <= oldSize || this.failuresMayChangeHeap) this.peak.beforeLeaving();
    const searchedBefore = timing.searchSteps;

    this.log?.call(batch.op[at], size);
    timing.begin(thread, blocks.readyAt(slot));
    this.toKeep = this.kept[slot];
    const address = oldAddress === 0 ? this.request(batch, at) : this.resize(slot, size, thread);
    this.current.address = address;
    if (address === 0) return this.fail(line, size, searchedBefore);

    this.line = line;
    timing.end(line, size, this.heap.resident.use(address, size || 1, this.allocator.header));
    blocks.place(batch, at, address, ++this.ops, timing.now);
    this.kept[slot] = this.toKeep;
    if (oldAddress === 0) this.allocs++;
    else this.reallocs++;
    this.liveBytes += size - oldSize;
    this.peak.afterAllocation(this.liveBytes, this.ops);
  }

  private request(batch: CallBatch, at: number): number {
    const { allocator } = this;
    const op = batch.op[at];
    const size = batch.size[at] || 1;
    const thread = batch.thread[at];
    if (op === MEMALIGN) return allocator.memalign(batch.argument[at], size, thread);
    if (op !== CALLOC) return allocator.own.malloc(size, thread);
    const address = allocator.calloc(size, thread);
    if (address !== 0) this.timing.countBytesMoved(batch.size[at]);
    return address;
  }

  private resize(slot: number, size: number, thread: number): number {
    const { blocks, heap } = this;
    const oldAddress = blocks.address(slot);
    const oldSize = blocks.size(slot);
    const isOfPeak = this.peak.has(slot);
    const usable = isOfPeak ? this.usableSize(slot) : 0;
    const { remappedBytes } = heap;
    const residentBytes = heap.resident.bytes;
    const address = this.allocator.realloc(oldAddress, oldSize || 1, size, thread, this.kept[slot]);
    if (address === 0) return 0;
    if (isOfPeak) this.peak.keep(slot, usable);
    if (address !== oldAddress) this.moves++;
    const isCopied = address !== oldAddress && heap.remappedBytes === remappedBytes;
    if (!isCopied) return address;
    this.timing.countBytesMoved(Math.min(oldSize, size));
    heap.resident.noteCopy(residentBytes, address, Math.min(oldSize, size));
    return address;
  }

  private fail(line: number, size: number, searchedBefore: number): void {
    // With no limit, the log is that of the design in C, which has no such line.
    if (this.heap.limit < Infinity) this.log?.failed(size);
    this.timing.end(line, 0, 0);
    this.peak.afterFailure(searchedBefore);
    this.line = line;
    this.ops++;
    if (this.failed++ === 0) this.onFirstFailure?.();
  }

  private free(batch: CallBatch, at: number): void {
    this.peak.beforeLeaving();
    const { blocks, timing } = this;
    const thread = batch.thread[at];
    const slot = batch.slot[at];
    if (slot >= blocks.length) this.addSlot(slot);
    const address = blocks.address(slot);
    timing.begin(thread, blocks.readyAt(slot));
    if (address !== 0) {
      const size = blocks.size(slot);
      if (this.peak.has(slot)) this.peak.keep(slot);
      this.allocator.free(address, size || 1, thread, this.kept[slot]);
      this.kept[slot] = undefined;
      if (blocks.thread(slot) !== thread) timing.countCrossThreadFree();
      blocks.empty(slot);
      this.liveBytes -= size;
      this.frees++;
    }
    this.line = batch.line[at];
    timing.end(this.line, 0, 0);
    this.ops++;
  }

  private event(batch: CallBatch, at: number): void {
    const op = batch.op[at];
    if (op === ANNOTATION) return this.annotate(batch.words[batch.slot[at]]);
    this.peak.beforeLeaving();
    this.line = batch.line[at];
    if (op === MARK) {
      const label = batch.words[batch.slot[at]];
      this.marks.push({ label, ...this.snapshot() });
      this.circumstances.noteMark(this.ops);
      this.onMark?.();
    } else if (op === EXIT) {
      if (!this.allocator.own.threadExit) return;
      this.timing.begin(batch.thread[at], 0);
      this.allocator.own.threadExit(batch.thread[at]);
      this.timing.unlock();
    } else if (op === TRIM) {
      this.putOffSurvey();
      this.circumstances.noteTrim();
      if (!this.allocator.own.mallocTrim) return;
      this.timing.begin(0, 0);
      this.allocator.own.mallocTrim(batch.size[at]);
      this.timing.unlock();
    } else {
      this.peak.keepAll();
      this.onReset?.();
      this.blocks.clear();
      this.kept.length = 0;
      this.liveBytes = 0;
      this.heap.reset();
      this.allocator = this.createAllocator();
    }
  }

  private annotate(text: string): void {
    const annotation = parseAnnotation(text);
    if (ONCE_COUNTED.test(text)) this.putOffSurvey();
    else this.untilListSurvey++;
    const setting = annotation && this.circumstances.note(annotation, this.ops);
    if (!setting || !this.allocator.own.follow) return;
    this.peak.beforeLeaving();
    this.allocator.own.follow(setting);
  }

  /** `play` counts every row, but the same calls must take the same time with or without stacks. */
  private putOffSurvey(): void {
    if (!this.annotationsMoveSurveys) this.untilListSurvey++;
  }

  private surveyList(): void {
    const { listLength, freeLength } = this.metrics();
    this.timing.describeList(listLength ?? freeLength);
    this.untilListSurvey = LIST_SURVEY_CALLS;
  }

  private createAllocator(): CompleteAllocator {
    const keep = (value: unknown): void => void (this.toKeep = value);
    const allocator = this.policy.create({
      heap: this.heap,
      log: this.log,
      work: this.timing,
      keep,
    });
    this.timing.declareLocks(allocator.locks);
    for (const setting of this.circumstances.settings.values()) allocator.follow?.(setting);
    return new CompleteAllocator(allocator);
  }
}

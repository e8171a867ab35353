import { setImmediate } from 'node:timers/promises';
import { grown } from '../../base/arrays.ts';
import { errorAt, type InputError } from '../../base/errors.ts';
import { grouped } from '../../base/text.ts';
import { MALLOPT_PARAMETERS, parseAnnotation } from '../../trace/annotations.ts';
import {
  ANNOTATION,
  type CallBatch,
  CALLOC,
  EXIT,
  FREE,
  MALLOC,
  MARK,
  REALLOC,
  RESET,
  TRIM,
} from '../../trace/batch.ts';
import { assignLanes, FINISHED, NO_STEP, PlanWriter, STEP } from './plan-file.ts';
import type { RecordedSettings } from './settings.ts';

const MOST_STEPS = 2 ** 28;
/** A thread with no exit stays alive, with its cache and arena, unless there would be more than this. */
const MOST_THREADS_AT_ONCE = 8192;
/**
 * A trace is cut into rounds that allocate this many bytes, and threads stay within two rounds of
 * each other. Otherwise a producer could run so far ahead of its consumer that memory ran out.
 */
const ROUND_BYTES = 32 * 2 ** 20;
/** A background thread is waited for only after the live bytes have dropped by this much. */
const NOTABLE_DROP_BYTES = 2 ** 18;
const NO_BLOCK = 0;
/** The process's own thread, which is always there to take a step that is no thread's. */
const FIRST_WORKER = 0;

/** A trace made ready for the real replayer. */
export interface ReplayPlan {
  path: string;
  calls: number;
  threads: number;
  peakLiveBytes: number;
  /** Whether some threads start in the midst of the replay, in place of others. */
  hasLateThreads: boolean;
  marks: { label: string; line: number }[];
  recorded: RecordedSettings;
  hasTimes: boolean;
  /** The last time on the trace's clock. */
  milliseconds: number;
}

/** Told of each row once its steps have been added, so that it can ask for a look after them. */
export interface PlanWatcher {
  after(
    batch: CallBatch,
    at: number,
    plan: { readonly out: PlanWriter; readonly peakLiveBytes: number },
  ): void;
}

interface PlannedThread {
  number: number;
  /** Entries of the block table that this thread freed: reusing them waits for nobody. */
  spareBlocks: number[];
  roundStart: number;
}

class Planner {
  calls = 0;
  threads = 0;
  peakLiveBytes = 0;
  hasLateThreads = false;
  readonly marks: ReplayPlan['marks'] = [];
  readonly recorded: RecordedSettings = { environment: {}, facts: {} };
  hasTimes = false;
  milliseconds = 0;

  private readonly workers: (PlannedThread | undefined)[] = [];
  private blockCount = NO_BLOCK + 1;
  private liveBytes = 0;
  private peakStep = NO_STEP;
  /** The time of the last clock step, and of the last notable drop in live bytes. */
  private clock = { set: 0, drop: 0, highSinceDrop: 0 };
  private round = { bytes: 0, start: NO_STEP, previousStart: NO_STEP };
  // By the worker's number:
  private readonly lives = {
    firstSteps: [] as number[],
    lastSteps: [] as number[],
    firstLines: [] as number[],
  };
  // By the trace's slot:
  private blocks = new Int32Array(256);
  private sizes = new Float64Array(256);
  private lastSteps = new Int32Array(256);
  private lastThreads = new Int32Array(256);

  constructor(
    private readonly name: string,
    readonly out: PlanWriter,
    private readonly memoryBytes: number,
  ) {}

  add(batch: CallBatch, at: number): void {
    const op = batch.op[at];
    const thread = batch.thread[at];
    this.out.line = batch.line[at];
    if (op === MARK) return this.mark(batch.words[batch.slot[at]]);
    if (op === TRIM) return this.adjust(STEP.malloc_trim, batch.size[at]);
    if (op === ANNOTATION) return this.follow(batch.words[batch.slot[at]]);
    if (op === EXIT) return this.exit(thread);
    if (op === RESET) return this.blocks.forEach((_, slot) => this.free(thread, slot));
    if (op === FREE) return this.free(thread, batch.slot[at]);
    const step =
      op === MALLOC
        ? STEP.malloc
        : op === CALLOC
          ? STEP.calloc
          : op === REALLOC
            ? STEP.realloc
            : STEP.memalign;
    this.allocate(step, thread, batch.slot[at], batch.size[at], batch.argument[at]);
  }

  finish(): void {
    this.setClock(FIRST_WORKER);
    const { firstSteps, lastSteps, firstLines } = this.lives;
    const ends = [...lastSteps];
    for (const worker of this.workers) if (worker) ends[worker.number] = FINISHED;
    let lanes = assignLanes(firstSteps, ends);
    // Many formats cannot say that a thread exits, and no program keeps this many idle.
    if (lanes.count > MOST_THREADS_AT_ONCE) lanes = assignLanes(firstSteps, lastSteps);
    if (lanes.count > MOST_THREADS_AT_ONCE) {
      const line = firstLines[lanes.ofThread.indexOf(MOST_THREADS_AT_ONCE)];
      throw this.tooMuch(`more than ${grouped(MOST_THREADS_AT_ONCE)} threads alive at once`, line);
    }
    this.hasLateThreads = this.threads > lanes.count;
    this.out.finish(lanes, this.blockCount, this.peakStep);
  }

  private mark(label: string): void {
    this.marks.push({ label, line: this.out.line });
    this.setClock(FIRST_WORKER);
    this.out.add(STEP.mark, FIRST_WORKER);
  }

  private follow(text: string): void {
    const annotation = parseAnnotation(text);
    if (annotation?.kind === 'env') this.recorded.environment[annotation.name] = annotation.value;
    else if (annotation?.kind === 'mallopt') {
      this.adjust(STEP.mallopt, annotation.value >>> 0, MALLOPT_PARAMETERS[annotation.name] >>> 0);
    } else if (annotation?.kind === 'fact') this.recorded.facts[annotation.name] = annotation.value;
    else if (annotation?.kind === 'time') {
      this.hasTimes = true;
      this.milliseconds = Math.max(this.milliseconds, annotation.milliseconds);
    }
  }

  /** The thread that takes the next step sets the clock, which spares a switch of threads. */
  private setClock(worker: number): void {
    const { clock, milliseconds } = this;
    if (clock.set === milliseconds) return;
    clock.set = milliseconds;
    this.out.add(STEP.clock, worker, NO_BLOCK, NO_STEP, milliseconds, clock.drop);
  }

  /** A call that concerns the whole heap waits for all before it, and all after it wait. */
  private adjust(op: number, size: number, argument = 0): void {
    const { out } = this;
    out.add(STEP.catchUp, FIRST_WORKER, NO_BLOCK, out.steps);
    const step = out.add(op, FIRST_WORKER, NO_BLOCK, NO_STEP, size, argument);
    this.round = { bytes: 0, start: step, previousStart: step };
  }

  private allocate(op: number, thread: number, slot: number, size: number, argument: number): void {
    if (slot >= this.blocks.length) this.growSlots(slot + 1);
    const worker = this.worker(thread);
    if (this.blocks[slot] === NO_BLOCK) {
      this.blocks[slot] = worker.spareBlocks.pop() ?? this.blockCount++;
      this.lastThreads[slot] = worker.number;
    }
    this.call(op, worker, slot, size, argument);
  }

  private free(thread: number, slot: number): void {
    if (!this.blocks[slot]) return;
    const worker = this.worker(thread);
    this.call(STEP.free, worker, slot, 0, 0);
    worker.spareBlocks.push(this.blocks[slot]);
    this.blocks[slot] = NO_BLOCK;
  }

  /** A call waits only for the last call on the same block, if another thread made that. */
  private call(
    op: number,
    worker: PlannedThread,
    slot: number,
    size: number,
    argument: number,
  ): void {
    const { out, round } = this;
    if (worker.roundStart !== round.start && this.threads > 1) {
      worker.roundStart = round.start;
      out.add(STEP.catchUp, worker.number, NO_BLOCK, round.previousStart);
    }
    this.setClock(worker.number);
    const after = this.lastThreads[slot] === worker.number ? NO_STEP : this.lastSteps[slot];
    const step = out.add(op, worker.number, this.blocks[slot], after, size, argument);
    if (step > MOST_STEPS) throw this.tooMuch(`more than ${grouped(MOST_STEPS)} calls`);
    this.lives.lastSteps[worker.number] = step;
    this.lastSteps[slot] = step;
    this.lastThreads[slot] = worker.number;
    this.calls++;
    this.account(size - this.sizes[slot], step);
    this.sizes[slot] = size;
  }

  private account(growth: number, step: number): void {
    const { clock } = this;
    this.liveBytes += growth;
    const hasDropped = this.liveBytes <= clock.highSinceDrop - NOTABLE_DROP_BYTES;
    if (hasDropped) clock.drop = this.milliseconds;
    if (hasDropped || this.liveBytes > clock.highSinceDrop) clock.highSinceDrop = this.liveBytes;
    if (growth > 0 && (this.round.bytes += growth) > ROUND_BYTES) {
      this.round = { bytes: 0, start: step, previousStart: this.round.start };
    }
    if (this.liveBytes <= this.peakLiveBytes) return;
    this.peakLiveBytes = this.liveBytes;
    this.peakStep = step;
    if (this.liveBytes > this.memoryBytes) {
      throw this.tooMuch(`${grouped(this.liveBytes)} live bytes, more than this machine has free`);
    }
  }

  /** A thread that calls again after its exit is a new thread. */
  private exit(thread: number): void {
    const worker = this.workers[thread];
    if (!worker) return;
    this.setClock(worker.number);
    this.lives.lastSteps[worker.number] = this.out.add(STEP.exit, worker.number);
    this.workers[thread] = undefined;
  }

  private worker(thread: number): PlannedThread {
    const known = this.workers[thread];
    if (known) return known;
    this.lives.firstSteps.push(this.out.steps + 1);
    this.lives.firstLines.push(this.out.line);
    return (this.workers[thread] = {
      number: this.threads++,
      spareBlocks: [],
      roundStart: NO_STEP,
    });
  }

  private growSlots(length: number): void {
    this.blocks = grown(this.blocks, length);
    this.sizes = grown(this.sizes, length);
    this.lastSteps = grown(this.lastSteps, length);
    this.lastThreads = grown(this.lastThreads, length);
  }

  private tooMuch(what: string, line = this.out.line): InputError {
    const advice =
      'Measure a shorter part of the trace, or simulate it with heapsim replay --policy glibc.';
    return errorAt(this.name, line, `cannot measure ${what}`, advice);
  }
}

/** Reads a trace into a plan at `path`. Refuses one whose live blocks pass `memoryBytes`. */
export async function writePlan(
  trace: { name: string; batches(): AsyncIterable<CallBatch> | Iterable<CallBatch> },
  path: string,
  memoryBytes: number,
  watcher?: PlanWatcher,
): Promise<ReplayPlan> {
  const out = new PlanWriter(path);
  try {
    const planner = new Planner(trace.name, out, memoryBytes);
    for await (const batch of trace.batches()) {
      for (let at = 0; at < batch.length; at++) {
        planner.add(batch, at);
        watcher?.after(batch, at, planner);
      }
      // A workload never waits for input, so nothing else would let Ctrl-C be heard.
      await setImmediate();
    }
    planner.finish();
    const { calls, threads, peakLiveBytes, hasLateThreads, marks, recorded } = planner;
    const clock = { hasTimes: planner.hasTimes, milliseconds: planner.milliseconds };
    return { path, calls, threads, peakLiveBytes, hasLateThreads, marks, recorded, ...clock };
  } finally {
    out.close();
  }
}

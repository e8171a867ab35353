import { availableParallelism } from 'node:os';
import type { Readable } from 'node:stream';
import { UnusablePolicy } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { Engine } from '../../engine/engine.ts';
import type { LibraryOptions, LibraryReplay, LibraryRun } from '../../engine/real-library.ts';
import { MeasuredHeap } from '../../heap/measured-heap.ts';
import { type CallBatch, FREE } from '../../trace/batch.ts';
import { Spool } from '../../trace/input/spool.ts';
import { CallStore } from '../../trace/store/call-store.ts';
import type { RealAllocator } from '../measure/allocators.ts';
import { makeReady } from '../measure/loading.ts';
import type { Problem } from '../measure/measurement.ts';
import { FINISHED } from '../measure/plan-file.ts';
import { writePlan } from '../measure/plan.ts';
import { problemOf } from '../measure/problems.ts';
import { runReplayer, usableMemory } from '../measure/run.ts';
import type { RecordedSettings } from '../measure/settings.ts';
import { AnsweredAllocator, Answers, type Look } from './answers.ts';
import { describeRun } from './facts.ts';
import { Looks } from './looks.ts';

const TIMEOUT_SECONDS = 30;

/** One trace on one library. The replayer needs the whole trace first, to lay out its threads. */
export class ReplayOnLibrary implements LibraryReplay {
  readonly engine: Engine;
  private readonly heap = new MeasuredHeap();
  private readonly answers = new Answers();
  private readonly store = new CallStore();
  private readonly stored: (() => CallBatch)[] = [];
  private calls = 0;
  /** How far the engine has played: the rows in all, and those of its batch. */
  private rowsPlayed = 0;
  private batch: CallBatch | undefined = undefined;
  private at = 0;

  constructor(
    private readonly allocator: RealAllocator,
    private readonly options: LibraryOptions,
    private readonly onWait?: (seconds: number) => void,
  ) {
    const { answers, heap } = this;
    this.engine = new Engine(
      { isBuiltIn: true, create: ({ keep }) => new AnsweredAllocator(answers, heap, keep) },
      options,
      undefined,
      heap,
    );
  }

  add(batch: CallBatch): void {
    this.stored.push(this.store.keep(batch));
    for (let at = 0; at < batch.length; at++) if (batch.op[at] <= FREE) this.calls++;
  }

  async run(): Promise<LibraryRun> {
    // The plan has no name, so nothing is left of it however heapsim ends.
    const spool = new Spool();
    try {
      return await this.runPlanAt(`/proc/${process.pid}/fd/${spool.file}`);
    } finally {
      spool.close();
    }
  }

  close(): void {
    this.store.close();
  }

  private async runPlanAt(path: string): Promise<LibraryRun> {
    const { allocator, options } = this;
    const memoryBytes = usableMemory();
    const looks = new Looks(this.calls, options.pictured);
    const trace = { name: options.traceName, batches: () => this.batches() };
    const plan = await writePlan(trace, path, memoryBytes, looks);
    const recorded = withCores(plan.recorded, options.cores);
    const ready = await makeReady(allocator, recorded);
    if ('status' in ready) throw this.errorOf(ready);
    if (ready.loaded.decayMilliseconds && plan.hasTimes) this.onWait?.(plan.milliseconds / 1000);
    const run = await runReplayer({
      replayer: ready.replayer,
      plan: path,
      mode: 'ordered',
      allocator: ready.loaded,
      checks: options.checks,
      followsClock: true,
      readAnswers: (output) => this.playAnswers(output, looks),
      timeoutSeconds: TIMEOUT_SECONDS,
      memoryBytes,
    });
    if (run.failure) throw this.errorOf(problemOf(run.failure, allocator, path));
    return describeRun(allocator, ready, { ...plan, recorded }, run);
  }

  private *batches(): Generator<CallBatch> {
    for (const get of this.stored) yield get();
  }

  private async playAnswers(output: Readable, looks: Looks): Promise<void> {
    const batches = this.batches();
    for await (const chunk of output) {
      for (const look of this.answers.read(chunk as Buffer)) {
        const row = look.step === FINISHED ? Infinity : looks.rowOf(look.step);
        this.playUpTo(row, batches);
        // Before its own row, so that a mark, a peak or a frame there has it.
        this.apply(look);
        this.playUpTo(row + 1, batches);
      }
    }
  }

  private apply({ bytes, highestBytes, pages }: Look): void {
    this.engine.peak.beforeLeaving();
    this.heap.setBytes(bytes, highestBytes);
    if (pages) this.heap.setPages(pages);
  }

  private playUpTo(row: number, batches: Iterator<CallBatch, undefined>): void {
    while (this.rowsPlayed < row) {
      if (this.at === (this.batch?.length ?? 0)) [this.batch, this.at] = [batches.next().value, 0];
      if (!this.batch) return;
      const end = Math.min(this.batch.length, this.at + row - this.rowsPlayed);
      this.engine.play(this.batch, this.at, end);
      this.rowsPlayed += end - this.at;
      this.at = end;
    }
  }

  private errorOf({ message, line }: Problem): UnusablePolicy {
    const place = printable(this.options.traceName) + (line === undefined ? '' : `:${line}`);
    return new UnusablePolicy(
      `${place}: under ${printable(this.allocator.name)}, ${message}\nTry other settings, or a model such as --policy glibc.`,
    );
  }
}

/** `--cores` wins over the recording, and that over this machine. */
function withCores({ environment, facts }: RecordedSettings, asked?: number): RecordedSettings {
  const cores = String(asked ?? facts.cores ?? availableParallelism());
  const affinity = asked === undefined ? (facts.affinity ?? cores) : cores;
  return { environment, facts: { ...facts, cores, affinity } };
}

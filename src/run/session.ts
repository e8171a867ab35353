import { InputError, UnusablePolicy } from '../base/errors.ts';
import { median } from '../base/statistics.ts';
import { printable } from '../base/text.ts';
import type { Subject, Supervision, Supervisor } from '../check/supervisor.ts';
import type { HeapView } from '../engine/accounts/heap-view.ts';
import type { Snapshot } from '../engine/accounts/snapshot.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import { inFixedHeap, type LoadedPolicy } from '../engine/loaded-policy.ts';
import type { LibraryReplay } from '../engine/real-library.ts';
import type { TextLog } from '../engine/text-log.ts';
import { summaryOf } from '../engine/timing/summary.ts';
import type { CallBatch } from '../trace/batch.ts';
import type { TraceFacts } from '../trace/trace.ts';
import { Blamer } from '../watchers/blame/blamer.ts';
import type { StackFigures } from '../watchers/blame/sites.ts';
import { FailureFinder } from '../watchers/failure/finder.ts';
import { MOST_MARKS } from '../watchers/frames.ts';
import { PeakRss } from '../watchers/peak-rss.ts';
import { type PictureDetail, type Pictures, watchForPictures } from '../watchers/pictures.ts';
import { libraryResult, nativeResult } from './results/unknown.ts';
import type { Outline, Result } from './results/results.ts';

export interface SessionOptions extends EngineOptions {
  /** Verify the policy after each call. The default is to check plug-ins and allocators in C. */
  check?: boolean;
  /** How many times to measure the replay. The default is 1. */
  repeat?: number;
  /** How many entries each list in the blame has at most. The default is 20. */
  blameRows?: number;
}

/** With what only the commands ask for. */
export interface RunOptions extends SessionOptions {
  pictures?: PictureDetail;
  /** Keep no account that only the blame needs. Such a session ends with `outline`. */
  skipsBlame?: boolean;
  /** Also give a `survey`. */
  surveys?: boolean;
  /** The calls come through `makingFailedCalls`. */
  makesFailedCalls?: boolean;
}

/** What `why` needs of a replay, beyond its result. */
export interface Survey {
  atPeakRss: Snapshot;
  /** Undefined for a trace with no call stacks. */
  byStack: StackFigures | undefined;
}

/** An engine, and the time that it has taken. */
interface Run extends Subject {
  milliseconds: number;
}

/** One policy on one trace: batches go in, and a result comes out. */
export class Session {
  readonly engine: Engine;
  /** These two are set by `finish`. */
  peakView: HeapView | undefined = undefined;
  pictures: Pictures | undefined = undefined;
  private readonly takePictures: ((peakView: HeapView) => Pictures) | undefined;
  private readonly checks: boolean;
  private readonly blamer: Blamer | undefined;
  private readonly peakRss: PeakRss | undefined;
  private readonly failures: FailureFinder | undefined;
  private readonly bounds: Pick<Result, 'fixedHeapBytes' | 'heapLimitBytes'>;
  private readonly main: Run;
  /** When the time is measured more than once, it is on engines that nothing watches. */
  private readonly repeats: Run[];
  /** A real library plays the calls only once it has them all. */
  private readonly onLibrary: LibraryReplay | undefined;

  static async start(
    policy: LoadedPolicy,
    trace: TraceFacts,
    options: RunOptions & Pick<Supervision, 'addRules' | 'effortFor' | 'callSeconds'>,
    log?: TextLog,
  ): Promise<Session> {
    policy = await inFixedHeap(policy, options.fixedHeap);
    const checks = isChecked(policy, options);
    if (policy.library || (!checks && policy.isBuiltIn))
      return new Session(policy, trace, options, log);
    const { Supervisor } = await import('../check/supervisor.ts');
    const names = { traceName: trace.name, threadNames: trace.threads };
    const supervisor = new Supervisor(policy, { ...options, ...names, checks });
    return new Session(policy, trace, options, log, supervisor);
  }

  private constructor(
    readonly policy: LoadedPolicy,
    private readonly trace: TraceFacts,
    options: RunOptions,
    log: TextLog | undefined,
    private readonly supervisor?: Supervisor,
  ) {
    const { repeat = 1, blameRows: rows = 20, makesFailedCalls } = options;
    this.checks = isChecked(policy, options);
    const { fixedHeap: fixedHeapBytes, heapLimit: heapLimitBytes = Infinity } = options;
    this.bounds = fixedHeapBytes
      ? { fixedHeapBytes }
      : heapLimitBytes < Infinity
        ? { heapLimitBytes }
        : {};
    this.onLibrary = policy.library?.start({
      ...options,
      traceName: trace.name,
      checks: this.checks,
      pictured: options.pictures && { ...options.pictures, mostMarks: MOST_MARKS },
    });
    const subject: Subject = supervisor?.createSubject(log) ?? {
      engine: this.onLibrary?.engine ?? new Engine(policy, options, log),
    };
    this.engine = subject.engine;
    if (options.skipsBlame) this.engine.peak.skipView();
    else {
      const [{ threads }, { connection }] = [trace, subject];
      this.blamer = new Blamer(this.engine, rows, threads);
      this.failures = new FailureFinder(this.engine, {
        threads,
        rows,
        makesFailedCalls,
        connection,
      });
    }
    this.peakRss = options.surveys ? new PeakRss(this.engine) : undefined;
    this.takePictures = options.pictures && watchForPictures(this.engine, options.pictures);
    this.main = { ...subject, milliseconds: 0 };
    this.repeats = Array.from({ length: repeat > 1 && !policy.library ? repeat : 0 }, () => {
      const connection = policy.host?.connect({ ...options, checks: this.checks });
      const engine = connection?.engine ?? this.repeating(1, () => new Engine(policy, options));
      return { engine, connection, milliseconds: 0 };
    });
  }

  /** After a failure, the session is closed. A real library takes only whole batches. */
  async play(batch: CallBatch, from = 0, to = batch.length): Promise<void> {
    const { main, supervisor } = this;
    if (this.onLibrary) return this.onLibrary.add(batch);
    try {
      await playOn(main, batch, from, to, (start, end) =>
        supervisor ? supervisor.play(main, batch, start, end) : main.engine.play(batch, start, end),
      );
      // A trace with a schedule is run once, and its calls are not timed.
      if (main.connection?.isInterleaved) {
        for (const run of this.repeats.splice(0)) run.connection?.close();
      }
      for (const run of this.repeats) {
        await playOn(run, batch, from, to, (start, end) =>
          this.repeating(end - start, () => run.engine.play(batch, start, end)),
        );
      }
    } catch (error) {
      this.close();
      throw this.located(error);
    }
  }

  finish(parseSeconds: number): Promise<Result> {
    return this.end(() => this.sumUp(parseSeconds));
  }

  /** Ask after `finish`. */
  get survey(): Survey | undefined {
    return this.peakRss && { atPeakRss: this.peakRss.snapshot, byStack: this.blamer?.byStack };
  }

  outline(parseSeconds: number): Promise<Outline> {
    return this.end(() => this.figures(parseSeconds));
  }

  private async end<T extends Outline>(sumUp: () => T): Promise<T> {
    const { main, supervisor, onLibrary } = this;
    if (onLibrary) {
      const start = performance.now();
      const run = await onLibrary.run().finally(() => this.close());
      main.milliseconds = performance.now() - start;
      return libraryResult(sumUp(), run);
    }
    try {
      await main.connection?.answerEnd();
      const start = performance.now();
      supervisor?.takeEnd(main);
      main.milliseconds += performance.now() - start;
    } catch (error) {
      throw this.located(error);
    } finally {
      this.close();
    }
    return supervisor?.summingUp(main, sumUp) ?? sumUp();
  }

  /** Ends the processes of an allocator in C. It is safe to call more than once. */
  close(): void {
    for (const { connection } of [this.main, ...this.repeats]) connection?.close();
    this.onLibrary?.close();
  }

  private located(error: unknown): unknown {
    if (!(error instanceof InputError)) return error;
    const place = `${printable(this.trace.name)}:${this.engine.current.line}`;
    return new UnusablePolicy(`${place}: under ${printable(this.policy.spec)}, ${error.message}`);
  }

  private repeating<T>(calls: number, work: () => T): T {
    return this.supervisor ? this.supervisor.repeating(calls, work) : work();
  }

  private get timedRuns(): Run[] {
    return this.repeats.length > 0 ? this.repeats : [this.main];
  }

  private sumUp(parseSeconds: number): Result {
    const { recorded, ...figures } = this.figures(parseSeconds);
    this.peakView = this.engine.peak.view();
    this.pictures = this.takePictures?.(this.peakView);
    const blame = this.blamer!.finish(this.peakView, figures.peak.line, figures.end);
    const { first: firstFailure, logged } = this.failures!;
    const result = {
      ...figures,
      blame,
      firstFailure,
      ...(logged && { loggedFailures: logged }),
      ...(recorded && { recorded }),
    };
    const { connection } = this.main;
    if (!connection) return result;
    const seconds = median(this.timedRuns.map((run) => run.connection?.seconds ?? 0));
    return nativeResult(result, connection.facts(), seconds);
  }

  private figures(parseSeconds: number): Outline {
    const { engine, trace } = this;
    const peak = engine.peak.snapshot();
    const end = engine.snapshot();
    for (const watcher of engine.watchers) watcher.finish?.();
    const runs = this.timedRuns.map(
      (run) => (run.milliseconds - run.engine.watchingMilliseconds) / 1000,
    );
    const fields = trace.layout?.fields;
    const { settings } = engine.allocator.own;
    const recorded = engine.circumstances.summary(end.ops, settings?.unmodelled ?? []);
    return {
      trace: trace.name,
      policy: this.policy.spec,
      parameters: settings?.values ?? this.policy.parameters,
      input: { format: trace.format, ...(fields && { fields }), notes: [...trace.notes] },
      pageSize: engine.heap.pageSize,
      ...this.bounds,
      checked: this.checks,
      peak,
      largestHeap: engine.largestHeap ?? end,
      marks: engine.marks,
      end,
      husky: {
        pages_mapped: end.pagesMapped,
        pages_unmapped: end.pagesUnmapped,
        chunks_allocated: end.allocs + engine.moves,
        chunks_freed: end.frees + engine.moves,
        free_length: end.freeLength,
      },
      timing: {
        replaySeconds: median(runs),
        replayRunsSeconds: runs,
        replaySpreadSeconds: Math.max(...runs) - Math.min(...runs),
        parseSeconds,
        stepsPerCall: end.ops && (end.searchSteps + end.insertSteps) / end.ops,
        ...summaryOf(engine.timing, trace.threads),
        annotationsMoveSurveys: engine.annotationsMoveSurveys,
      },
      ...(recorded && { recorded }),
    };
  }
}

function isChecked({ isBuiltIn, library }: LoadedPolicy, { check }: SessionOptions): boolean {
  return check ?? !(isBuiltIn || library);
}

/** Plays a range of calls: at once, or in the parts in which an allocator in C answers them. */
async function playOn(
  run: Run,
  batch: CallBatch,
  from: number,
  to: number,
  play: (from: number, to: number) => void,
): Promise<void> {
  for await (const end of run.connection?.answer(batch, from, to) ?? [to]) {
    const start = performance.now();
    play(from, end);
    run.milliseconds += performance.now() - start;
    from = end;
  }
}

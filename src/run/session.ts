import { InputError } from '../base/errors.ts';
import { median } from '../base/statistics.ts';
import { printable } from '../base/text.ts';
import type { Supervisor } from '../check/supervisor.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import type { HeapView } from '../engine/heap-view.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import type { TextLog } from '../engine/text-log.ts';
import { summaryOf } from '../engine/timing/summary.ts';
import type { CallBatch } from '../trace/batch.ts';
import type { TraceFacts } from '../trace/trace.ts';
import { Blamer } from '../watchers/blame/blamer.ts';
import type { Result } from './results.ts';

export interface SessionOptions extends EngineOptions {
  /** Verify the policy after each call. The default is to check plug-ins only. */
  check?: boolean;
  /** How many times to measure the replay. The default is 1. */
  repeat?: number;
  /** How many entries each list in the blame has at most. The default is 20. */
  blameRows?: number;
}

/** An engine, and the time that it has taken. */
interface Run {
  engine: Engine;
  milliseconds: number;
}

/** One policy on one trace: batches go in, and a result comes out. */
export class Session {
  readonly policy: LoadedPolicy;
  readonly engine: Engine;
  /** These two are set by `finish`. */
  result: Result | undefined = undefined;
  peakView: HeapView | undefined = undefined;
  private readonly trace: TraceFacts;
  private readonly supervisor: Supervisor | undefined;
  private readonly checks: boolean;
  private readonly blamer: Blamer;
  private readonly main: Run;
  /** When the time is measured more than once, it is on engines that nothing watches. */
  private readonly repeats: Run[];

  static async start(
    policy: LoadedPolicy,
    trace: TraceFacts,
    options: SessionOptions,
    log?: TextLog,
  ): Promise<Session> {
    const checks = options.check ?? policy.isPlugIn;
    if (!checks && !policy.isPlugIn) return new Session(policy, trace, options, log);
    const { Supervisor } = await import('../check/supervisor.ts');
    const supervisor = new Supervisor(policy, options, trace.name, checks);
    return new Session(policy, trace, options, log, supervisor);
  }

  private constructor(
    policy: LoadedPolicy,
    trace: TraceFacts,
    options: SessionOptions,
    log: TextLog | undefined,
    supervisor?: Supervisor,
  ) {
    const { repeat = 1, blameRows = 20 } = options;
    this.policy = policy;
    this.trace = trace;
    this.supervisor = supervisor;
    this.checks = options.check ?? policy.isPlugIn;
    this.engine = supervisor?.createEngine(log) ?? new Engine(policy, options, log);
    this.blamer = new Blamer(this.engine, blameRows, trace.threads);
    this.main = { engine: this.engine, milliseconds: 0 };
    this.repeats = Array.from({ length: repeat > 1 ? repeat : 0 }, () => ({
      engine: this.repeating(() => new Engine(policy, options)),
      milliseconds: 0,
    }));
  }

  play(batch: CallBatch, from = 0, to = batch.length): void {
    try {
      const { engine, supervisor } = this;
      timed(this.main, () =>
        supervisor ? supervisor.play(engine, batch, from, to) : engine.play(batch, from, to),
      );
      for (const run of this.repeats)
        this.repeating(() => timed(run, () => run.engine.play(batch, from, to)));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const place = `${printable(this.trace.name)}:${this.engine.current.line}`;
      throw new InputError(`${place}: under ${printable(this.policy.spec)}, ${error.message}`);
    }
  }

  finish(parseSeconds: number): Result {
    const sumUp = (): Result => this.sumUp(parseSeconds);
    return (this.result = this.supervisor?.outsideCalls('after the last call', sumUp) ?? sumUp());
  }

  private repeating<T>(work: () => T): T {
    return this.supervisor ? this.supervisor.repeating(work) : work();
  }

  private sumUp(parseSeconds: number): Result {
    const { engine, trace } = this;
    const peak = engine.peak.snapshot();
    const end = engine.snapshot();
    for (const watcher of engine.watchers) watcher.finish?.();
    this.peakView = engine.peak.view();
    const runs = (this.repeats.length > 0 ? this.repeats : [this.main]).map(
      (run) => (run.milliseconds - run.engine.watchingMilliseconds) / 1000,
    );
    return {
      trace: trace.name,
      policy: this.policy.spec,
      parameters: this.policy.parameters,
      input: { format: trace.format, notes: [...trace.notes] },
      pageSize: engine.heap.pageSize,
      checked: this.checks,
      peak,
      marks: engine.marks,
      end,
      husky: {
        pages_mapped: end.pagesMapped,
        pages_unmapped: end.pagesUnmapped,
        chunks_allocated: end.allocs,
        chunks_freed: end.frees,
        free_length: end.freeLength,
      },
      timing: {
        replaySeconds: median(runs),
        replayRunsSeconds: runs,
        replaySpreadSeconds: Math.max(...runs) - Math.min(...runs),
        parseSeconds,
        stepsPerCall: end.ops && (end.searchSteps + end.insertSteps) / end.ops,
        ...summaryOf(engine.timing, trace.threads),
      },
      blame: this.blamer.finish(this.peakView.blocks, peak.line, end.line),
    };
  }
}

function timed(run: Run, work: () => void): void {
  const start = performance.now();
  work();
  run.milliseconds += performance.now() - start;
}

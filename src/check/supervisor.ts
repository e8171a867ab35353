import { basename } from 'node:path';
import { InputError, messageOf } from '../base/errors.ts';
import { counted, printable } from '../base/text.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import type { TextLog } from '../engine/text-log.ts';
import { callText } from '../engine/watcher.ts';
import { HeapMisuse } from '../heap/paged-heap.ts';
import type { CallBatch } from '../trace/batch.ts';
import { Checker } from './checker.ts';
import { isDeadline, withDeadline } from './deadline.ts';
import { Fault, PolicyViolation } from './fault.ts';
import { History } from './history.ts';
import { Shrinker } from './shrink.ts';

/** A policy has hung if it takes this long over a slice of this many calls. */
const HANG_SECONDS = 10;
const SLICE_CALLS = 1024;
const SHRINK_SECONDS = 30;
const MOST_LINES_SHOWN = 40;
const KEEP_STATE_INSIDE = 'Each allocator needs state of its own: keep all of it inside create().';

/** Runs a policy that may be wrong, and turns whatever goes wrong into a report of where and why. */
export class Supervisor {
  private readonly policy: LoadedPolicy;
  private readonly options: EngineOptions;
  private readonly traceName: string;
  private readonly checks: boolean;
  private readonly history = new History();

  constructor(policy: LoadedPolicy, options: EngineOptions, traceName: string, checks: boolean) {
    this.policy = policy;
    this.options = options;
    this.traceName = traceName;
    this.checks = checks;
  }

  createEngine(log?: TextLog): Engine {
    return this.outsideCalls('in create()', () =>
      withDeadline(HANG_SECONDS, () => this.newEngine(this.policy, log)),
    );
  }

  /** Guards work on a further allocator, made only to be timed. The first has done the same. */
  repeating<T>(work: () => T): T {
    return this.outsideCalls('on a repeat', work, `\n${KEEP_STATE_INSIDE}`);
  }

  play(engine: Engine, batch: CallBatch, from: number, to: number): void {
    for (let start = from; start < to; start += SLICE_CALLS) {
      const end = Math.min(start + SLICE_CALLS, to);
      this.history.add(batch, start, end);
      try {
        withDeadline(HANG_SECONDS, () => engine.play(batch, start, end));
      } catch (error) {
        throw this.explain(this.faultOf(error), engine);
      }
    }
  }

  /** Guards what reaches the policy with no call to blame, such as its last `metrics()`. */
  outsideCalls<T>(when: string, work: () => T, advice = ''): T {
    try {
      return work();
    } catch (error) {
      const { kind, message } = this.faultOf(error);
      throw new PolicyViolation(
        kind,
        `${printable(this.policy.spec)} failed ${when}\n${message}${advice}`,
        0,
        [],
      );
    }
  }

  private newEngine(policy: LoadedPolicy, log?: TextLog): Engine {
    const engine = new Engine(policy, this.options, log);
    if (this.checks) Checker.watch(engine);
    return engine;
  }

  private faultOf(error: unknown): Fault {
    if (error instanceof InputError) throw error;
    if (error instanceof Fault) return error;
    if (isDeadline(error)) {
      return new Fault(
        'hang',
        `it has not returned after ${HANG_SECONDS} seconds: look for a loop`,
      );
    }
    const cause = `${printable(messageOf(error))}${this.placeInPlugIn(error)}`;
    if (error instanceof HeapMisuse) return new Fault('bad-system-call', cause);
    return new Fault(
      'exception',
      `it threw ${error instanceof Error ? `${error.name}: ` : ''}${cause}`,
    );
  }

  private placeInPlugIn(error: unknown): string {
    const { path } = this.policy;
    if (path === undefined || !(error instanceof Error)) return '';
    const frame = error.stack?.split('\n').find((line) => line.includes(`${basename(path)}:`));
    const line = /:(\d+):\d+\)?$/.exec(frame ?? '')?.[1];
    return line === undefined ? '' : `, at ${printable(path)}:${line}`;
  }

  private explain({ kind, message }: Fault, { current }: Engine): PolicyViolation {
    const place = `${printable(this.traceName)}:${current.line}`;
    const report = [
      `${place}: ${printable(this.policy.spec)} failed at "${callText(current)}"`,
      message,
    ];
    // Each trial of a hang would take as long as the hang did.
    const shrunk = kind === 'hang' ? undefined : this.shrink(kind);
    if (shrunk) {
      const { lines, cause } = shrunk;
      report.push('', `This trace of ${counted(lines.length, 'line')} fails in the same way:`, '');
      report.push(...lines.slice(0, MOST_LINES_SHOWN).map((line) => `  ${line}`));
      if (lines.length > MOST_LINES_SHOWN)
        report.push(`  # and ${lines.length - MOST_LINES_SHOWN} more`);
      report.push('', `At its last line, ${cause}`);
    } else if (kind !== 'hang') {
      report.push(
        '',
        'No shorter trace was found: the latest calls do not fail on a new allocator.',
        KEEP_STATE_INSIDE,
      );
    }
    return new PolicyViolation(kind, report.join('\n'), current.line, shrunk?.lines ?? []);
  }

  private shrink(kind: string): { lines: string[]; cause: string } | undefined {
    let cause = '';
    const trial = (batch: CallBatch, policy = this.policy): number => {
      const engine = this.newEngine(policy);
      try {
        engine.play(batch);
      } catch (error) {
        const fault = error instanceof InputError ? undefined : this.faultOf(error);
        if (fault?.kind !== kind) return -1;
        cause = fault.message;
        return engine.current.index;
      }
      return -1;
    };
    const shrinker = new Shrinker(trial);
    attempt(() => shrinker.shrink(this.history.calls()));
    if (!shrinker.best) return undefined;
    // What a file keeps outside create() can make a trial fail that would pass on its own.
    const failedAt = attempt(() => trial(shrinker.batch(), this.policy.reload?.()));
    return failedAt === -1 ? undefined : { lines: shrinker.lines(), cause };
  }
}

/** Undefined if the work hangs or throws: whatever it has found by then still stands. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return withDeadline(SHRINK_SECONDS, work);
  } catch {
    return undefined;
  }
}

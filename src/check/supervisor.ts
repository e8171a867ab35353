import { basename } from 'node:path';
import { InputError, messageOf } from '../base/errors.ts';
import { counted, printable } from '../base/text.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import { Fault } from '../engine/fault.ts';
import type { Connection } from '../engine/hosted.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import type { TextLog } from '../engine/text-log.ts';
import { callText } from '../engine/watcher.ts';
import { HeapMisuse } from '../heap/paged-heap.ts';
import { type CallBatch, RESET } from '../trace/batch.ts';
import { Checker } from './checker.ts';
import { isDeadline, withDeadline } from './deadline.ts';
import { PolicyViolation } from './fault.ts';
import { History, type LooseCall } from './history.ts';
import { Shrinker } from './shrink.ts';

/** A policy has hung if it takes this long over a slice of this many calls. */
const HANG_SECONDS = 10;
const SLICE_CALLS = 1024;
const SHRINK_SECONDS = 30;
const MOST_LINES_SHOWN = 40;
const KEEP_STATE_INSIDE = 'Each allocator needs state of its own: keep all of it inside create().';

/** What setting up a trial costs, in calls: an engine, or a process as well. */
const TRIAL_OVERHEAD = { own: 100, hosted: 3000 };
/**
 * How long a call in C may take in a trial: far longer than any before the fault, and at least so
 * many seconds. Where a hang is sought, most trials take all of that, so only the last is patient.
 */
const TRIAL_CALL = { timesSlowest: 5, hastySeconds: 0.02, patientSeconds: 0.25 };

export interface Supervision extends EngineOptions {
  traceName: string;
  checks: boolean;
  /** Adds further rules to an engine, as watchers that throw a Fault. Shrinking follows them too. */
  addRules?: (engine: Engine) => void;
}

/** An engine, and for an allocator in C the process that answers its calls. */
export interface Subject {
  engine: Engine;
  connection?: Connection;
}

/** Runs a policy that may be wrong, and turns whatever goes wrong into a report of where and why. */
export class Supervisor {
  private readonly policy: LoadedPolicy;
  private readonly options: Supervision;
  private readonly history = new History();

  constructor(policy: LoadedPolicy, options: Supervision) {
    this.policy = policy;
    this.options = options;
  }

  createSubject(log?: TextLog): Subject {
    return this.outsideCalls('in create()', () =>
      withDeadline(HANG_SECONDS, () => this.newSubject(this.policy, log)),
    );
  }

  /** Guards work on a further allocator, made only to be timed. The first has done the same. */
  repeating<T>(work: () => T): T {
    return this.outsideCalls('on a repeat', work, `\n${KEEP_STATE_INSIDE}`);
  }

  play(subject: Subject, batch: CallBatch, from: number, to: number): void {
    const { engine, connection } = subject;
    for (let start = from; start < to; start += SLICE_CALLS) {
      const end = Math.min(start + SLICE_CALLS, to);
      const work = (): void => engine.play(batch, start, end);
      try {
        // The host keeps the time of an allocator in C.
        if (connection) work();
        else withDeadline(HANG_SECONDS, work);
      } catch (error) {
        const { current } = engine;
        this.history.add(batch, start, connection ? current.index + 1 : end);
        const moment = { line: current.line, text: `at "${callText(current)}"` };
        throw this.explain(this.faultOf(error), subject, moment);
      }
      this.history.add(batch, start, end);
    }
  }

  /** Takes the host's last look at the blocks that are still live. */
  takeEnd(subject: Subject): void {
    try {
      subject.connection?.takeEnd();
    } catch (error) {
      const moment = { line: subject.engine.line, text: 'after the last call' };
      throw this.explain(this.faultOf(error), subject, moment);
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

  private newSubject(policy: LoadedPolicy, log?: TextLog, callSeconds?: number): Subject {
    const { options } = this;
    const connection = policy.host?.connect({ ...options, log, callSeconds });
    const engine = connection?.engine ?? new Engine(policy, options, log);
    if (options.checks) Checker.watch(engine, connection);
    options.addRules?.(engine);
    return { engine, connection };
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
    // None of an allocator in C runs in this process, so it cannot be what threw.
    if (this.policy.host) throw error;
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

  private explain(
    { kind, message }: Fault,
    { connection }: Subject,
    { line, text }: { line: number; text: string },
  ): PolicyViolation {
    const place = `${printable(this.options.traceName)}:${line}`;
    const report = [`${place}: ${printable(this.policy.spec)} failed ${text}`, message];
    connection?.close();
    // In this process, each trial of a hang would take as long as the hang did.
    const mayShrink = kind !== 'hang' || connection !== undefined;
    const shrunk = mayShrink ? this.shrink(kind, connection?.slowestSeconds ?? 0) : undefined;
    if (shrunk) {
      const { lines, cause } = shrunk;
      report.push('', `This trace of ${counted(lines.length, 'line')} fails in the same way:`, '');
      report.push(...lines.slice(0, MOST_LINES_SHOWN).map((one) => `  ${one}`));
      if (lines.length > MOST_LINES_SHOWN)
        report.push(`  # and ${lines.length - MOST_LINES_SHOWN} more`);
      const isNews = !connection || firstLine(cause) !== firstLine(message);
      if (isNews) report.push('', `At its last line, ${cause}`);
    } else if (mayShrink) {
      report.push(
        '',
        'No shorter trace was found: the latest calls do not fail on a new allocator.',
        ...(connection ? [] : [KEEP_STATE_INSIDE]),
      );
    }
    return new PolicyViolation(kind, report.join('\n'), line, shrunk?.lines ?? []);
  }

  private shrink(
    kind: string,
    slowestSeconds: number,
  ): { lines: string[]; cause: string } | undefined {
    const { timesSlowest, hastySeconds, patientSeconds } = TRIAL_CALL;
    const hastily = Math.max(hastySeconds, timesSlowest * slowestSeconds);
    const patiently = kind === 'memory' ? Infinity : Math.max(hastily, patientSeconds);
    const usually = kind === 'hang' ? hastily : patiently;
    let cause = '';
    const trial = (batch: CallBatch, policy = this.policy, callSeconds = usually): number => {
      const { engine, connection } = this.newSubject(policy, undefined, callSeconds);
      try {
        connection?.answerAtOnce(batch);
        engine.play(batch);
        connection?.takeEnd();
      } catch (error) {
        const fault = error instanceof InputError ? undefined : this.faultOf(error);
        if (fault?.kind !== kind) return -1;
        cause = fault.message;
        return engine.current.index;
      }
      return -1;
    };
    const { host } = this.policy;
    const calls = this.history.calls();
    const shrinker = new Shrinker(trial, TRIAL_OVERHEAD[host ? 'hosted' : 'own']);
    attempt(() => shrinker.shrink(host ? lastProcessOf(calls) : calls));
    if (!shrinker.best) return undefined;
    // What a file keeps outside create() can make a trial fail that would pass on its own.
    const failedAt = attempt(() => trial(shrinker.batch(), this.policy.reload?.(), patiently));
    return failedAt === -1 ? undefined : { lines: shrinker.lines(), cause };
  }
}

function firstLine(text: string): string {
  return text.split('\n', 1)[0];
}

/** A reset ends the process of an allocator in C, so only the calls since the one before can matter. */
function lastProcessOf(calls: LooseCall[]): LooseCall[] {
  const start = calls.slice(0, -1).findLastIndex(({ op }) => op === RESET) + 1;
  return calls.slice(start).filter(({ op }) => op !== RESET);
}

/** Undefined if the work hangs or throws: whatever it has found by then still stands. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return withDeadline(SHRINK_SECONDS, work);
  } catch {
    return undefined;
  }
}

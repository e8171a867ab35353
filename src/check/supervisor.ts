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
import type { CallBatch } from '../trace/batch.ts';
import { Checker } from './checker.ts';
import { isDeadline, withDeadline } from './deadline.ts';
import { PolicyViolation } from './fault.ts';
import { History } from './history.ts';
import { shrinkFault, type TrialFault } from './trials.ts';

/** A policy has hung if it takes this long over a slice of this many calls. */
const HANG_SECONDS = 10;
const SLICE_CALLS = 1024;
const MOST_LINES_SHOWN = 40;
const KEEP_STATE_INSIDE = 'Each allocator needs state of its own: keep all of it inside create().';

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
    return this.outsideCalls('on a repeat', work, this.policy.host ? '' : `\n${KEEP_STATE_INSIDE}`);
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
    const report = [
      `${place}: ${printable(this.policy.spec)} failed ${text}`,
      message,
      ...(this.policy.host?.advice ?? []),
    ];
    connection?.close();
    // In this process, each trial of a hang would take as long as the hang did.
    const mayShrink = kind !== 'hang' || connection !== undefined;
    const shrunk =
      mayShrink &&
      shrinkFault(kind, this.history.calls(), (...args) => this.trial(...args), connection);
    if (shrunk && shrunk.lines.length === 0) report.push('', 'It fails so whatever the trace.');
    else if (shrunk) {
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
    return new PolicyViolation(kind, report.join('\n'), line, shrunk ? shrunk.lines : []);
  }

  /** The fault of a trial on a new allocator, and the index of its call. */
  private trial(batch: CallBatch, callSeconds: number, isFinal: boolean): TrialFault | undefined {
    // What a file keeps outside create() can make a trial fail that would pass on its own.
    const policy = (isFinal && this.policy.reload?.()) || this.policy;
    const { engine, connection } = this.newSubject(policy, undefined, callSeconds);
    try {
      connection?.answerAtOnce(batch);
      engine.play(batch);
      connection?.takeEnd();
      return undefined;
    } catch (error) {
      if (error instanceof InputError) return undefined;
      return { fault: this.faultOf(error), index: engine.current.index };
    }
  }
}

function firstLine(text: string): string {
  return text.split('\n', 1)[0];
}

import { InputError } from '../base/errors.ts';
import { HANG_SECONDS, heartbeat } from '../base/system/heartbeat.ts';
import { counted, printable } from '../base/text.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import { Fault } from '../engine/fault.ts';
import type { Connection } from '../engine/hosted.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import type { TextLog } from '../engine/text-log.ts';
import { callText } from '../engine/watcher.ts';
import type { CallBatch } from '../trace/batch.ts';
import { Checker } from './checker.ts';
import { isDeadline, withDeadline } from './deadline.ts';
import { History } from './history.ts';
import { linesOf } from './shrink.ts';
import { faultOf } from './thrown.ts';
import { shrinkFault, type TrialFault } from './trials.ts';
import { outsideTrace, PolicyViolation, symptomOf, withoutRepeats } from './violation.ts';

/** A policy has hung if this many calls take it HANG_SECONDS. */
const SLICE_CALLS = 1024;
const BLOCKS_SUMMED_IN_A_SECOND = 10_000;
const MOST_LINES_SHOWN = 40;
const KEEP_STATE_INSIDE = 'Each allocator needs state of its own: keep all of it inside create().';

export interface Supervision extends EngineOptions {
  traceName: string;
  threadNames: readonly string[];
  checks: boolean;
  /** Adds further rules to an engine, as watchers that throw a Fault. Shrinking follows them too. */
  addRules?: (subject: Subject) => void;
  /** How hard to shrink a fault with this symptom, from 0 to 1. */
  effortFor?: (symptom: string) => number;
  /** Replaces the usual limit on one call of an allocator in C. */
  callSeconds?: number;
}

/** An engine, and for an allocator in C the process that answers its calls. */
export interface Subject {
  engine: Engine;
  connection?: Connection;
}

/** Runs a policy that may be wrong, and turns whatever goes wrong into a report of where and why. */
export class Supervisor {
  private readonly history = new History();

  constructor(
    private readonly policy: LoadedPolicy,
    private readonly options: Supervision,
  ) {}

  createSubject(log?: TextLog): Subject {
    return this.outsideCalls('in create()', HANG_SECONDS, () => this.newSubject(this.policy, log));
  }

  /** Guards the calls of a timed repeat. The checked replay has already made the same calls. */
  repeating<T>(calls: number, work: () => T): T {
    const seconds = HANG_SECONDS * Math.ceil(calls / SLICE_CALLS);
    const advice = this.policy.host ? '' : `\n${KEEP_STATE_INSIDE}`;
    return this.outsideCalls('on a repeat', seconds, work, advice);
  }

  /** Guards the last looks at the heap, which reach the policy's `metrics` and `usableSize`. */
  summingUp<T>({ engine }: Subject, work: () => T): T {
    const seconds = HANG_SECONDS + Math.floor(engine.blocks.length / BLOCKS_SUMMED_IN_A_SECOND);
    return this.outsideCalls('after the last call', seconds, work);
  }

  play(subject: Subject, batch: CallBatch, from: number, to: number): void {
    const { engine, connection } = subject;
    for (let start = from; start < to; start += SLICE_CALLS) {
      const end = Math.min(start + SLICE_CALLS, to);
      const work = (): void => engine.play(batch, start, end);
      try {
        if (connection) {
          // The host has its own time limit for an allocator in C.
          heartbeat();
          work();
        } else withDeadline(HANG_SECONDS, work);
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
      const { engine, connection } = subject;
      const moment = connection?.isInterleaved
        ? { line: engine.current.line, text: `at "${callText(engine.current)}"` }
        : { line: engine.line, text: 'after the last call' };
      throw this.explain(this.faultOf(error), subject, moment);
    }
  }

  /** Guards the policy's code that runs outside any call of the trace. */
  private outsideCalls<T>(when: string, seconds: number, work: () => T, advice = ''): T {
    try {
      return this.policy.host ? work() : withDeadline(Math.max(seconds, HANG_SECONDS), work);
    } catch (error) {
      const { kind, message } = this.faultOf(error);
      throw outsideTrace({ kind, message: message + advice }, printable(this.policy.spec), when);
    }
  }

  private newSubject(
    policy: LoadedPolicy,
    log?: TextLog,
    callSeconds = this.options.callSeconds,
  ): Subject {
    const { options } = this;
    const connection = policy.host?.connect({ ...options, log, callSeconds });
    const engine = connection?.engine ?? new Engine(policy, options, log);
    if (options.checks) Checker.watch(engine, connection);
    options.addRules?.({ engine, connection });
    return { engine, connection };
  }

  private faultOf(error: unknown): Fault {
    if (error instanceof InputError) throw error;
    // An allocator in C runs in another process, so any other error is heapsim's own.
    if (this.policy.host && !(error instanceof Fault) && !isDeadline(error)) throw error;
    return faultOf(error, this.policy.path);
  }

  private explain(
    fault: Fault,
    { engine, connection }: Subject,
    { line, text }: { line: number; text: string },
  ): PolicyViolation {
    const { kind, message } = fault;
    const place = `${printable(this.options.traceName)}:${line}`;
    const report = [
      `${place}: ${printable(this.policy.spec)} failed ${text}`,
      message,
      ...(this.policy.host?.advice ?? []),
    ];
    connection?.close();
    const symptoms = [symptomOf(fault, engine.current.op)];
    // In this process, each trial of a hang would take as long as the hang did.
    const mayShrink = connection ? !connection.isInterleaved : kind !== 'hang';
    const effort = mayShrink ? (this.options.effortFor?.(symptoms[0]) ?? 1) : 0;
    const run = this.trial.bind(this);
    const shrunk =
      effort > 0 ? shrinkFault(kind, this.history.calls(), { run, connection, effort }) : undefined;
    const lines = shrunk ? linesOf(shrunk.calls) : [];
    if (shrunk && lines.length === 0) report.push('', 'The allocator fails on every trace.');
    else if (shrunk) {
      const cause = shrunk.fault.message;
      const fails = shrunk.fault.kind === kind ? 'fails in the same way' : 'shows the same damage';
      report.push('', `This trace of ${counted(lines.length, 'line')} ${fails}:`, '');
      report.push(...lines.slice(0, MOST_LINES_SHOWN).map((one) => `  ${one}`));
      if (lines.length > MOST_LINES_SHOWN)
        report.push(`  # and ${lines.length - MOST_LINES_SHOWN} more`);
      const isNews = !connection || (kind !== 'hang' && firstLine(cause) !== firstLine(message));
      if (isNews)
        report.push('', `At its last line, ${connection ? withoutRepeats(cause, message) : cause}`);
      symptoms.push(symptomOf(shrunk.fault, shrunk.calls.at(-1)!.op));
    } else if (effort > 0) {
      const reason = connection
        ? 'do not fail in this way on a new allocator, or are too slow to try.'
        : `do not fail on a new allocator.\n${KEEP_STATE_INSIDE}`;
      report.push('', `No shorter trace was found: the latest calls ${reason}`);
    }
    return new PolicyViolation(kind, report.join('\n'), line, lines, { symptoms, shrunk });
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

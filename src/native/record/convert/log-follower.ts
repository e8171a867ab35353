import { existsSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { codeOf, messageOf } from '../../../base/errors.ts';
import { isRunning } from '../../../base/system/processes.ts';
import type { Sample } from './conversion.ts';
import { DraftStore } from './draft.ts';
import { EventLog } from './event-log.ts';
import { ModuleTable } from './modules.ts';
import { RecordedProcess, type TraceSoFar } from './recorded-process.ts';

const LOG_NAME = /^\d+-\d+$/;
/**
 * The latest events are held back. Among them may be the last calls of a thread that has exited, or
 * the branch point of a child that was made without calling fork.
 */
const EVENTS_HELD_BACK = 65_536;
/** For the same reason, a process's heap is kept this long after its end. */
const GRACE_MILLISECONDS = 500;
/** With more events than this that cannot be converted yet, the program is left to wait. */
const MOST_EVENTS_WAITING = 2 ** 19;
/** How often to ask whether the processes have ended, and what memory they have. */
const CENSUS_MILLISECONDS = 50;
const NAMING_PAUSE_MILLISECONDS = 250;
/** A sample from /proc that this many events follow is too old to stand for the process's end. */
const MOST_EVENTS_AFTER_SAMPLE = 1000;

/** Reads the logs in a folder while the recorder writes them, and keeps a draft of each trace. */
export class LogFollower {
  private readonly modules = new ModuleTable();
  private readonly store = new DraftStore();
  /** By the names of their logs. */
  private readonly all = new Map<string, RecordedProcess>();
  private readonly latest = new Map<number, RecordedProcess>();
  /** The processes whose traces are not complete. */
  private readonly open = new Set<RecordedProcess>();
  /** By name, the code of the error for each log that has been of no use. */
  private readonly failures = new Map<string, string>();
  private readonly samples = new Map<RecordedProcess, Sample>();
  private nextCensus = 0;
  private nextNaming = 0;

  constructor(private readonly folder: string) {}

  /** Oldest first. */
  get logs(): EventLog[] {
    return [...this.all.values()].map(({ log }) => log).toSorted((a, b) => a.started - b.started);
  }

  get lost(): string[] {
    return [...this.failures.values()];
  }

  /** The logs of the processes that are still running. */
  get running(): EventLog[] {
    const isAtWork = ({ log, endedAt }: RecordedProcess): boolean => !endedAt && isRunning(log.pid);
    return [...this.latest.values()].filter(isAtWork).map(({ log }) => log);
  }

  /** Fetches and converts events, and returns how many events were new. */
  async poll(): Promise<number> {
    const now = performance.now();
    if (now >= this.nextCensus) this.takeCensus(now);
    const fresh = this.fetch(MOST_EVENTS_WAITING);
    for (const one of this.open) {
      if (one.endedAt !== undefined && (one.isIdle || now - one.endedAt > GRACE_MILLISECONDS)) {
        if (one.isIdle || (await one.advance(Infinity, false))) await this.finish(one);
      } else if (backlogOf(one) > EVENTS_HELD_BACK) {
        await one.advance(one.conversion!.events.fetched - EVENTS_HELD_BACK, false);
      }
    }
    if (now >= this.nextNaming && fresh > 0) void this.nameMeanwhile(now);
    return fresh;
  }

  /**
   * Converts all that has been logged, and gives each running process a sample, and a mark if there
   * is a label. Returns the number of running processes, or undefined if a fork is under way.
   */
  async catchUp(label?: string): Promise<number | undefined> {
    this.takeCensus(performance.now());
    this.fetch(Infinity);
    const active = [...this.open].filter(({ log }) => log.hasCalls);
    for (const one of active) if (!(await one.advance(Infinity, false))) return undefined;
    const running = active.filter(({ endedAt }) => endedAt === undefined);
    for (const one of running) one.conversion?.append(this.samples.get(one), label);
    return running.length;
  }

  /** Ends the recording. A process that is still running goes on unrecorded. */
  async finishAll(): Promise<void> {
    this.fetch(Infinity);
    for (const one of this.open) stopLogging(one.log);
    for (const one of this.open) if (!one.isIdle) await one.advance(Infinity, true);
    for (const one of this.open) await this.finish(one);
  }

  /** The traces of the processes that have made a call, oldest first. */
  async traces(): Promise<{ traces: TraceSoFar[]; named: Promise<void> }> {
    const active = [...this.all.values()].filter(({ log }) => log.hasCalls);
    const named = this.modules.nameAll();
    const all = await Promise.all(active.map((one) => one.soFar()));
    const traces = all.filter(({ log }) => !this.failures.has(basename(log.path)));
    return { traces: traces.toSorted((a, b) => a.log.started - b.log.started), named };
  }

  close(): void {
    this.store.close();
  }

  /** Each round reads the debug information anew, so a slow one is followed by a long pause. */
  private async nameMeanwhile(start: number): Promise<void> {
    this.nextNaming = Infinity;
    await this.modules.nameAll();
    const end = performance.now();
    this.nextNaming = end + Math.max(2 * (end - start), NAMING_PAUSE_MILLISECONDS);
  }

  private takeCensus(now: number): void {
    this.nextCensus = now + CENSUS_MILLISECONDS;
    for (const one of this.open) {
      const { pid, events, hasCalls, milliseconds } = one.log;
      if (one.endedAt !== undefined) continue;
      if (!isRunning(pid)) one.endedAt = now;
      const bytes = hasCalls ? one.log.sampleMemory() : undefined;
      if (bytes) this.samples.set(one, { events, milliseconds, bytes });
      if (hasCalls) one.lookForBackgroundThread();
    }
  }

  private fetch(mostWaiting: number): number {
    this.discover();
    let fresh = 0;
    for (const one of this.open) {
      const conversion = one.conversion!;
      if (backlogOf(one) > mostWaiting && one.endedAt === undefined) continue;
      fresh -= conversion.events.fetched;
      conversion.fetch();
      fresh += conversion.events.fetched;
      if (conversion.stop !== undefined || conversion.isDamaged) stopLogging(one.log);
    }
    return fresh;
  }

  private discover(): void {
    const found: [name: string, log: EventLog][] = [];
    this.attempt('', () => {
      for (const name of readdirSync(this.folder)) {
        if (this.all.has(name) || !LOG_NAME.test(name)) continue;
        this.attempt(name, () => {
          const log = EventLog.open(join(this.folder, name));
          if (log) found.push([name, log]);
          else this.failures.set(name, 'ENOSPC');
        });
      }
    });
    for (const [name, log] of found.toSorted(([, a], [, b]) => a.started - b.started)) {
      const one = new RecordedProcess(log, this.modules, this.store);
      this.all.get(log.parent?.name ?? '')?.adopt(one);
      const earlier = this.latest.get(log.pid);
      if (earlier) {
        earlier.endedAt ??= performance.now();
        // The sample may have been taken after the exec.
        this.samples.delete(earlier);
      }
      this.latest.set(log.pid, one);
      this.all.set(name, one);
      this.open.add(one);
    }
  }

  private attempt(name: string, read: () => void): void {
    this.failures.delete(name);
    try {
      read();
    } catch (error) {
      this.failures.set(name, codeOf(error) ?? messageOf(error));
    }
  }

  /** A process that was killed took no last sample itself, so it gets the last from outside. */
  private async finish(one: RecordedProcess): Promise<void> {
    const sample = this.samples.get(one);
    const isOfEnd = sample && one.log.events - sample.events <= MOST_EVENTS_AFTER_SAMPLE;
    if (isOfEnd && !one.log.hasExited) one.conversion?.append(sample);
    // An empty trace must not replace a file.
    if (one.conversion?.isDamaged && one.conversion.heap.calls === 0)
      this.failures.set(basename(one.log.path), existsSync(one.log.path) ? 'EIO' : 'ENOENT');
    await one.finish();
    this.samples.delete(one);
    this.open.delete(one);
    rmSync(one.log.path, { force: true });
  }
}

function backlogOf({ conversion }: RecordedProcess): number {
  return conversion ? conversion.events.fetched - conversion.events.count : 0;
}

function stopLogging(log: EventLog): void {
  try {
    log.release(Infinity);
  } catch {
    // The recorder also stops when it finds its log gone.
  }
}

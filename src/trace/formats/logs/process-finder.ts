import { InputError } from '../../../base/errors.ts';
import { LIMITS } from '../../../base/limits.ts';
import { counted, grouped } from '../../../base/text.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { Chunk } from '../../input/lines.ts';
import { Scanner } from '../parts/scanner.ts';

interface Tally {
  id: number;
  work: number;
}

const MOST_LISTED = 8;

/** A quick first pass over a log, to find its processes and the busiest of them. */
export abstract class ProcessFinder {
  private readonly tallies = new Map<number, Tally>();
  private latest: Tally = { id: -1, work: 0 };
  private isOverLimit = false;

  abstract read(chunk: Chunk): void;

  /** Takes the process asked for, or the busiest. Gives the test for the ids that belong to it. */
  choose(out: BatchBuilder, pid: number | undefined): (id: number) => boolean {
    if (this.isOverLimit) {
      const cause = `the log has more than ${grouped(LIMITS.threads)} processes or threads, which is heapsim's limit`;
      throw new InputError(`${out.name}: ${cause}\nReplay a shorter part of it.`);
    }
    const pids = this.processes();
    const chosen = pid ?? pids[0];
    if (pids.length > 0 && !pids.includes(chosen)) {
      const advice = `Choose from ${listed(pids)}.`;
      throw new InputError(`${out.name}: the log has no call by process ${pid}\n${advice}`);
    }
    if (pids.length === 0) return () => true;

    let unnoted = pids.length - 1;
    const which = pid ?? `${chosen}, the busiest`;
    const message = `read process ${which}, and skipped ${counted(unnoted, 'other')}; --pid chooses from ${listed(pids)}`;
    return (id) => {
      if (this.processOf(id) === chosen) return true;
      if (unnoted > 0) out.note('other-process', message, out.line, unnoted);
      unnoted = 0;
      return false;
    };
  }

  protected processOf(id: number): number {
    return id;
  }

  /** Adds to an id's share of the log, in a unit of the format's choice. */
  protected count(id: number, work: number): void {
    if (this.latest.id !== id) {
      this.latest = this.tallies.get(id) ?? { id, work: 0 };
      if (this.latest.work === 0) this.isOverLimit ||= this.tallies.size === LIMITS.threads;
      if (this.latest.work === 0 && !this.isOverLimit) this.tallies.set(id, this.latest);
    }
    this.latest.work += work;
  }

  /** The busiest first, and among equals the earliest. */
  private processes(): number[] {
    const totals = new Map<number, number>();
    for (const { id, work } of this.tallies.values()) {
      const pid = this.processOf(id);
      totals.set(pid, (totals.get(pid) ?? 0) + work);
    }
    return [...totals].toSorted((a, b) => b[1] - a[1]).map(([pid]) => pid);
  }
}

/** For a log that gives a pid with each call. */
export class PidProcessFinder extends ProcessFinder {
  private readonly line = new Scanner();

  /** `pidOfCall` gives -1 for a line that holds no call. */
  constructor(private readonly pidOfCall: (line: Scanner) => number) {
    super();
  }

  read(chunk: Chunk): void {
    const { line } = this;
    for (line.load(chunk); line.hasLine(); line.nextLine()) {
      const pid = this.pidOfCall(line);
      if (pid >= 0) this.count(pid, 1);
    }
  }
}

function listed(pids: number[]): string {
  return `${pids.slice(0, MOST_LISTED).join(', ')}${pids.length > MOST_LISTED ? ' and more' : ''}`;
}

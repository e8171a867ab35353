// The distinct faults of one policy. One mistake fails many traces, and should be listed once.

import {
  type PolicyViolation,
  type Violation,
  violationOf,
  withoutRepeats,
} from '../../check/violation.ts';
import type { Culprit } from '../../engine/scheduler.ts';
import type { Parting } from '../likeness/requirement.ts';

/** The share of the shrinker's budget that each new symptom gets, so that many take little time. */
const SHRINKING_EFFORTS = [1, 0.25, 0.25, 0.15, 0.15, 0.15];

export interface TraceFault extends Violation {
  /** Empty for a fault outside any trace. */
  trace: string;
  culprit?: Culprit;
  parting?: Parting;
  /** The placement that it needs to show, if that is not the user's. */
  placement?: 'isolated';
}

interface Entry {
  fault: TraceFault;
  /** Faults that share any of these are taken for one: symptoms, a culprit, a shrunk trace. */
  signs: Set<string>;
  /** The indexes of the traces that it showed on. */
  traces: number[];
}

export class FaultList {
  private readonly entries: Entry[] = [];
  private shrunk = 0;

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  /** Asked before a fault is shrunk. */
  effortFor(symptom: string): number {
    return this.entryWith([symptom]) ? 0 : (SHRINKING_EFFORTS.at(this.shrunk++) ?? 0);
  }

  add(index: number, violation: PolicyViolation, more: Omit<TraceFault, keyof Violation>): void {
    const { culprit } = more;
    const fault = { ...violationOf(violation), ...more };
    if (culprit) fault.message += `\n\n${withoutRepeats(culprit.message, fault.message)}`;
    if (fault.placement)
      fault.message += `\n\nIt shows with --placement ${fault.placement}, which leaves a gap after each mapping.`;
    const signs = [
      ...(violation.evidence?.symptoms ?? []),
      culprit ? `${culprit.file}:${culprit.line}` : '',
      fault.shrunkTrace.join('\n'),
    ].filter(Boolean);
    const entry = this.entryWith(signs) ?? { fault, signs: new Set<string>(), traces: [] };
    if (entry.traces.push(index) === 1) this.entries.push(entry);
    for (const sign of signs) entry.signs.add(sign);
  }

  /** The one with the shortest trace comes first. */
  sorted(): Pick<Entry, 'fault' | 'traces'>[] {
    return this.entries.toSorted((one, other) => lengthOf(one.fault) - lengthOf(other.fault));
  }

  private entryWith(signs: readonly string[]): Entry | undefined {
    return this.entries.find((entry) => signs.some((sign) => entry.signs.has(sign)));
  }
}

function lengthOf({ shrunkTrace }: TraceFault): number {
  return shrunkTrace.length || Number.MAX_SAFE_INTEGER;
}

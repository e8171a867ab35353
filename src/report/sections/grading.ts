// What `check` says of the things that only some courses grade: edge cases, and the lab's score.

import { grouped } from '../../base/text.ts';
import type { EdgeCase } from '../../engine/hosted.ts';
import type { Audit } from '../../run/audit/verdict.ts';
import type { Units } from '../units.ts';

/** These are keys of the JSON output. */
interface LabFigures {
  meanUtilization: number;
  kopsPerSecond?: number;
  /** Whether it works again after a second mm_init. */
  restarts?: boolean;
  /** Why there is no speed. */
  obstacle?: string;
}

/** The edge cases that only warn. Under --strict there are none, since each is a fault. */
export function slipsOf({ edges = [], faults }: Audit): EdgeCase[] {
  const isStrict = faults.some(({ kind }) => kind === 'edge-case');
  return isStrict ? [] : edges.filter(({ problem }) => problem !== undefined);
}

export function edgeLines(audit: Audit): string[] {
  const lines = slipsOf(audit).map(({ name, problem = '' }) => {
    const [cause, place] = problem.split('\n');
    const moment = /^(the next|a later)/.test(cause) ? `after "${name}", ` : '';
    return `Warning: ${moment}${cause}${place?.startsWith('  at ') ? ` (${place.trim()})` : ''}.`;
  });
  return lines.length > 0
    ? [...lines, 'Not every course asks for these edge cases. --strict makes them faults.']
    : [];
}

export function labJson({ driverTime, totals }: Audit): LabFigures | undefined {
  if (!driverTime || !totals) return undefined;
  const meanUtilization = totals.utilization;
  if ('obstacle' in driverTime) return { meanUtilization, ...driverTime };
  const { calls, seconds, restarts } = driverTime;
  return { meanUtilization, kopsPerSecond: calls / seconds / 1000, restarts };
}

export function labSentences(audit: Audit, units: Units): string[] {
  const { meanUtilization, kopsPerSecond, restarts, obstacle } = labJson(audit) ?? {};
  if (meanUtilization === undefined) return [];
  const traces = audit.outcomes.filter(({ isTiny }) => !isTiny).length;
  const scope =
    traces === 1
      ? 'this trace'
      : `${traces < audit.outcomes.length ? 'the last' : 'these'} ${traces} traces`;
  const start = `As the lab's driver counts on ${scope}: mean utilization ${units.share(meanUtilization)}`;
  return [
    ...(restarts === false
      ? [
          'Warning: it fails when the heap is emptied and mm_init is called again, as the driver does. Have mm_init reset every global variable.',
        ]
      : []),
    kopsPerSecond === undefined
      ? `${start}. Its speed was not measured, since ${obstacle}.`
      : `${start}, and ${grouped(Math.round(kopsPerSecond))} thousand calls a second (Kops), measured at -O2.`,
  ];
}

// Who wins a comparison. A policy that failed allocations did less work, so it never does.

import { sumOf } from '../../base/statistics.ts';
import { hasModelledTime, type Outline } from '../results/results.ts';

/** One policy over all traces. */
export interface Standing {
  policy: string;
  traces: number;
  failed: number;
  meanUtilization: number;
  /** The geometric mean of its modelled time over that of each trace's fastest policy. */
  relativeModelledTime: number;
  stepsPerCall: number;
  /** No other policy is better on one of the two means and as good on the other. */
  unbeaten: boolean;
}

/** Memory and time, of which less is better. */
type Costs = readonly [memory: number, time: number];

export function served(result: Outline): boolean {
  return result.end.failed === 0;
}

/** Of the results on one trace, those that no other beats on both peak heap and modelled time. */
export function unbeatenAmong(results: readonly Outline[]): Set<Outline> {
  return paretoFront(results.filter(served), ({ end, timing }) => [
    end.peakHeapBytes,
    timing.modelledSeconds,
  ]);
}

/** `byTrace` has a list of results for each trace. Traces named in `toys` are left out of the means. */
export function standingsOf(
  byTrace: readonly Outline[][],
  toys: readonly string[] = [],
): Standing[] {
  const entries = byTrace.flatMap((results) => {
    const modelled = results.filter(hasModelledTime);
    const rivals = modelled.some(served) ? modelled.filter(served) : modelled;
    const fastest = Math.min(...rivals.map(({ timing }) => timing.modelledSeconds));
    return results.map((result) => ({
      result,
      slowdown:
        fastest > 0 || !hasModelledTime(result) ? result.timing.modelledSeconds / fastest : 1,
    }));
  });
  const standings = [...new Set(entries.map(({ result }) => result.policy))].map((policy) => {
    const finished = entries.filter(({ result }) => result.policy === policy);
    const own = finished.filter(({ result }) => !toys.includes(result.trace));
    const ends = own.map(({ result }) => result.end);
    return {
      policy,
      traces: finished.length,
      failed: sumOf(finished, ({ result }) => result.end.failed),
      meanUtilization: sumOf(ends, (end) => end.utilization) / own.length,
      relativeModelledTime: Math.exp(sumOf(own, ({ slowdown }) => Math.log(slowdown)) / own.length),
      stepsPerCall:
        sumOf(ends, (end) => end.searchSteps + end.insertSteps) / sumOf(ends, (end) => end.ops),
    };
  });
  const complete = standings.filter(
    ({ failed, traces }) => failed === 0 && traces === byTrace.length,
  );
  const front = paretoFront(complete, (one) => [-one.meanUtilization, one.relativeModelledTime]);
  return standings.map((standing) => ({ ...standing, unbeaten: front.has(standing) }));
}

/** An item with an unknown cost is never on the front. */
function paretoFront<T>(items: readonly T[], costsOf: (item: T) => Costs): Set<T> {
  const all = items.map(costsOf);
  const isBeaten = ([memory, time]: Costs): boolean =>
    all.some(([m, t]) => m <= memory && t <= time && (m < memory || t < time));
  return new Set(items.filter((_, at) => !all[at].some(Number.isNaN) && !isBeaten(all[at])));
}

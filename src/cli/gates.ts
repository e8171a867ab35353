import { InputError } from '../base/errors.ts';
import { counted } from '../base/text.ts';
import { Baseline } from '../report/gates/baseline.ts';
import { Threshold } from '../report/gates/threshold.ts';
import type { Result } from '../run/results.ts';
import type { GateFlags } from './options.ts';
import { failCheck, tell, warn } from './terminal/streams.ts';

/** Reads the conditions now, so that a slip costs no long run, and returns what applies them. */
export function prepareGates(flags: GateFlags): (results: readonly Result[]) => void {
  const { failIf = [], tolerance = 0 } = flags;
  if (flags.tolerance !== undefined && flags.baseline === undefined) {
    throw new InputError('--tolerance would do nothing here\nAdd --baseline, with saved results.');
  }
  const thresholds = failIf.map((condition) => new Threshold(condition));
  const baseline = flags.baseline === undefined ? undefined : new Baseline(flags.baseline);

  return (results) => {
    for (const result of results) {
      const { failed } = result.end;
      if (failed > 0)
        warn(
          `${nameOf(result)}: ${counted(failed, 'allocation')} failed, which flatters its figures`,
        );
      const failures = thresholds.flatMap((threshold) => threshold.failures(result));
      for (const failure of failures) failCheck(`${nameOf(result)}: ${failure}`);
    }
    if (baseline && results.length > 0) holdAgainst(baseline, results, tolerance);
  };
}

function holdAgainst(baseline: Baseline, results: readonly Result[], tolerance: number): void {
  const movements = results.map((result) => baseline.movements(result, results, tolerance));
  if (movements.every((found) => found === undefined)) {
    throw new InputError(
      `${baseline.path} has no result for ${nameOf(results[0])}\nSave the baseline with the same traces and policies.`,
    );
  }
  for (const saved of baseline.unmatched(results))
    warn(`${nameOf(saved)} is in ${baseline.path}, but was not run`);
  results.forEach((result, at) => {
    if (!movements[at]) warn(`${baseline.path} has no result for ${nameOf(result)}`);
    for (const { isWorse, text } of movements[at] ?? []) {
      (isWorse ? failCheck : tell)(`${nameOf(result)}: ${text}`);
    }
  });
}

function nameOf({ trace, policy }: Pick<Result, 'trace' | 'policy'>): string {
  return `${trace} under ${policy}`;
}

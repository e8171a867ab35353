import { InputError } from '../../base/errors.ts';
import type { Result } from '../results/results.ts';
import { Baseline, type Movement } from './baseline.ts';
import { Threshold } from './threshold.ts';

export interface GateOptions {
  failIf?: string[];
  baseline?: string;
  tolerance?: number;
}

/** Something that the gates noticed about one policy on one trace. */
export type GateFinding = Pick<Result, 'trace' | 'policy'> & { fails: boolean } & (
    | { kind: 'failed calls'; count: number }
    | { kind: 'threshold'; condition: string; path: string; value: number | string }
    | { kind: 'not run' | 'not saved'; baseline: string }
    | ({ kind: 'moved'; baseline: string } & Movement)
  );

/** Thresholds and a baseline. Make them before the replay, so that a usage error costs no long run. */
export class Gates {
  readonly baseline: Baseline | undefined;
  private readonly thresholds: Threshold[];
  private readonly tolerance: number;

  constructor({ failIf = [], baseline, tolerance }: GateOptions) {
    if (tolerance !== undefined && baseline === undefined)
      throw new InputError(
        '--tolerance would do nothing here\nAdd --baseline, with saved results.',
      );
    this.thresholds = failIf.map((condition) => new Threshold(condition));
    this.baseline = baseline === undefined ? undefined : new Baseline(baseline);
    this.tolerance = tolerance ?? 0;
  }

  *judge(results: readonly Result[]): Generator<GateFinding> {
    for (const result of results) {
      const { trace, policy, end } = result;
      if (end.failed > 0)
        yield { trace, policy, fails: false, kind: 'failed calls', count: end.failed };
      for (const threshold of this.thresholds) {
        const { text: condition, path } = threshold;
        for (const value of threshold.failures(result))
          yield { trace, policy, fails: true, kind: 'threshold', condition, path, value };
      }
    }
    if (this.baseline && results.length > 0) yield* this.compare(results, this.baseline);
  }

  private *compare(results: readonly Result[], saved: Baseline): Generator<GateFinding> {
    const baseline = saved.path;
    const movements = results.map((result) => saved.movements(result, results, this.tolerance));
    if (movements.every((found) => found === undefined)) {
      throw new InputError(
        `${baseline} has no result for ${results[0].trace} under ${results[0].policy}\nSave the baseline with the same traces and policies.`,
      );
    }
    for (const { trace, policy } of saved.unmatched(results))
      yield { trace, policy, baseline, fails: false, kind: 'not run' };
    for (const [at, { trace, policy }] of results.entries()) {
      if (!movements[at]) yield { trace, policy, baseline, fails: false, kind: 'not saved' };
      for (const movement of movements[at] ?? [])
        yield { trace, policy, baseline, fails: movement.isWorse, kind: 'moved', ...movement };
    }
  }
}

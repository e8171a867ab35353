import { basename } from 'node:path';
import { InputError, messageOf } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { FIGURES, pathOf } from '../../engine/accounts/figures.ts';
import { member, valueOf, valuesAt } from '../results/figures.ts';
import { type Result, RESULTS_SCHEMA } from '../results/results.ts';
import { savedText } from './saved-file.ts';

const WATCHED = FIGURES.filter(({ inBaseline }) => inBaseline);
/** A file that lacks one of these figures is not a saved result. Later figures are optional. */
const ALWAYS_SAVED = [
  'end.utilization',
  'end.peakHeapBytes',
  'peak.fragmentation',
  'end.failed',
  'end.pagesMapped',
  'end.searchSteps',
  'end.insertSteps',
  'timing.modelledSeconds',
];
const ROUNDING = 1e-9;
const HOW_TO_SAVE = 'Save one with replay or compare and --format json.';

export interface Movement {
  path: string;
  before: number;
  now: number;
  isWorse: boolean;
}

interface Saved {
  trace: string;
  policy: string;
}

/** Results saved earlier, to compare new ones with. */
export class Baseline {
  readonly path: string;
  private readonly saved: Saved[];

  constructor(path: string) {
    this.path = printable(path);
    const file = this.read(path);
    const schema = member(file, 'schema');
    const results = member(file, 'results');
    if (typeof schema === 'number' && schema > RESULTS_SCHEMA) {
      throw new InputError(
        `${this.path}: schema ${schema} is from a later heapsim\nUpgrade heapsim.`,
      );
    }
    if (schema !== RESULTS_SCHEMA || !Array.isArray(results) || !results.every(isSavedResult)) {
      throw new InputError(`${this.path}: this is not a saved result\n${HOW_TO_SAVE}`);
    }
    this.saved = results;
  }

  /**
   * How the saved times were modelled. Of the releases that do not say, only the second read
   * annotations, and it was also the first to save resident memory.
   */
  get annotationsMoveSurveys(): boolean {
    return this.saved.some(
      (saved) =>
        member(member(saved, 'timing'), 'annotationsMoveSurveys') ??
        valuesAt(saved, 'end.peakResidentBytes').length > 0,
    );
  }

  /** The figures that moved by more than a share. Undefined if nothing saved matches the result. */
  movements(result: Result, all: readonly Result[], tolerance: number): Movement[] | undefined {
    const saved = this.counterpart(result, all);
    if (!saved) return undefined;
    return WATCHED.flatMap((figure) => {
      const path = pathOf(figure);
      const [before, now] = [valuesAt(saved, path).at(0), valueOf(figure, result)];
      // The results may have been saved by a release that did not have this figure yet. Nor can
      // one be compared that is unknown, as the steps of an allocator in C are.
      if (before === undefined || Number.isNaN(before - now)) return [];
      if (Math.abs(now - before) <= Math.abs(before) * (tolerance + ROUNDING)) return [];
      const isWorse = figure.moreIsBetter ? now < before : now > before;
      return { path, before, now, isWorse };
    });
  }

  unmatched(all: readonly Result[]): Saved[] {
    const matched = new Set(all.map((result) => this.counterpart(result, all)));
    return this.saved.filter((saved) => !matched.has(saved));
  }

  /** Matches by name. Where each side has only one trace or one policy, its name is ignored. */
  private counterpart(result: Result, all: readonly Result[]): Saved | undefined {
    const isOnly = (key: keyof Saved): boolean =>
      [this.saved, all].every((side) => side.every((one) => one[key] === side[0][key]));
    const ofPolicy = this.saved.filter(
      ({ policy }) => policy === result.policy || isOnly('policy'),
    );
    return (
      ofPolicy.find(({ trace }) => trace === result.trace) ??
      ofPolicy.find(({ trace }) => basename(trace) === basename(result.trace) || isOnly('trace'))
    );
  }

  private read(path: string): unknown {
    const text = savedText(path);
    try {
      return JSON.parse(text);
    } catch (error) {
      throw new InputError(
        `${this.path}: not JSON: ${printable(messageOf(error))}\n${HOW_TO_SAVE}`,
      );
    }
  }
}

function isSavedResult(value: unknown): value is Saved {
  const isNamed = ['trace', 'policy'].every((key) => typeof member(value, key) === 'string');
  return isNamed && ALWAYS_SAVED.every((path) => valuesAt(value, path).length === 1);
}

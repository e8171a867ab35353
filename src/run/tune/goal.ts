import { sumOf } from '../../base/statistics.ts';
import type { Figure } from '../../engine/accounts/figures.ts';
import { requiredValuesAt, resolveFigure } from '../results/figures.ts';
import type { Outline } from '../results/results.ts';
import type { Trial } from './trial.ts';

/** Figures closer than this share are a tie. RSS and time are modelled, and the rest exact. */
const TIE = { modelled: 0.01, exact: 0.005 };

/** The live bytes that a figure of memory cannot go below. */
const FLOORS: Partial<Record<string, string>> = {
  heapBytes: 'liveBytes',
  residentBytes: 'liveBytes',
  peakHeapBytes: 'peakLiveBytes',
  peakResidentBytes: 'peakLiveBytes',
};

/** A figure, as a way to rank trials. */
export class Goal {
  readonly figure: Figure;
  readonly path: string;
  /** Ranking asks for each trial's value many times over. */
  private readonly means = new WeakMap<readonly Outline[], number>();

  constructor(name: string) {
    ({ figure: this.figure, path: this.path } = resolveFigure(name));
  }

  get isResident(): boolean {
    return /residentBytes$/i.test(this.path);
  }

  get isTime(): boolean {
    return this.figure.unit.endsWith('seconds');
  }

  get tie(): number {
    return this.isResident || this.isTime ? TIE.modelled : TIE.exact;
  }

  get floor(): Goal | undefined {
    const key = FLOORS[this.figure.key];
    return key === undefined ? undefined : new Goal(this.path.replace(/\w+$/, key));
  }

  /** The mean over the traces. */
  value({ results }: Pick<Trial, 'results'>): number {
    const mean =
      this.means.get(results) ?? sumOf(results, (one) => this.valueIn(one)) / results.length;
    this.means.set(results, mean);
    return mean;
  }

  /** Less is better. */
  cost(trial: Trial): number {
    return this.figure.moreIsBetter ? -this.value(trial) : this.value(trial);
  }

  /** Of marks that share a label, the worst counts. */
  private valueIn(result: Outline): number {
    const worse = this.figure.moreIsBetter ? Math.min : Math.max;
    return requiredValuesAt(result, this.path).reduce((a, b) => worse(a, b));
  }
}

export const PEAK = new Goal('peakResidentBytes');
export const END = new Goal('end.residentBytes');
export const TIME = new Goal('modelledSeconds');
export const LOCK_WAIT = new Goal('lockWaitSeconds');
const PAGE_FAULTS = new Goal('pageFaults');
export const FAILED = new Goal('failed');

/** What a setting costs. A real library has no modelled time, and its measured time would not repeat. */
export function effortOf({ results }: Pick<Trial, 'results'>): Goal {
  return results[0].library ? PAGE_FAULTS : TIME;
}

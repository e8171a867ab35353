// The columns and sentences in which policies compete.

import { counted, listed } from '../../base/text.ts';
import { served, unbeatenAmong } from '../../run/compare/standings.ts';
import type { Result } from '../../run/results/results.ts';
import { type Cell, type Field, FLAG_SIGNS, nameField, numberField } from '../document.ts';

const MOST_WINNERS_NAMED = 2;

export const KEY = [
  `${FLAG_SIGNS.best} best of its column. ${FLAG_SIGNS.unbeaten} no policy beats it on both memory and modelled time.`,
  'Modelled time is what the design would take in C.',
];

/** Rows that compete. Only those that count can win. */
export class Contest<T extends { policy: string }> {
  constructor(
    private readonly rows: readonly T[],
    private readonly counts: (row: T) => boolean,
  ) {}

  /** A column in which the best is flagged. */
  field(
    heading: string,
    value: (row: T) => number,
    text: (value: number) => string,
    { highestWins = false, bars = false } = {},
  ): Field<T> {
    const winners = this.winners(value, highestWins);
    const known = this.rows.filter((row) => !Number.isNaN(value(row)));
    const entrants = known.filter(this.counts);
    const highest = Math.max(...entrants.map(value));
    return numberField(heading, (row) => ({
      text: text(value(row)),
      // Where all are equal, a flag on each would say nothing.
      flag: winners.length < known.length && winners.includes(row) ? 'best' : undefined,
      bar: bars && entrants.includes(row) && highest > 0 ? value(row) / highest : undefined,
    }));
  }

  /** Hides the figure of a policy that failed allocations, since doing less work improves it. */
  withoutOutsiders(field: Field<T>): Field<T> {
    return { ...field, cell: (row) => (this.counts(row) ? field.cell(row) : '-') };
  }

  /** Such as `Smallest heap: tlsf, 3.10 MiB.` Nothing, if there is no contest. */
  verdict(
    prize: string,
    value: (row: T) => number,
    text: (value: number) => string,
    { highestWins = false } = {},
  ): string[] {
    const winners = this.winners(value, highestWins);
    if (winners.length === 0 || this.rows.filter((row) => !Number.isNaN(value(row))).length < 2)
      return [];
    const names = winners.map(({ policy }) => policy);
    const named =
      names.length > MOST_WINNERS_NAMED ? [names[0], counted(names.length - 1, 'other')] : names;
    return [`${prize}: ${listed(named)}, ${text(value(winners[0]))}.`];
  }

  private winners(value: (row: T) => number, highestWins: boolean): T[] {
    const entrants = this.rows.filter((row) => this.counts(row) && !Number.isNaN(value(row)));
    const best = (highestWins ? Math.max : Math.min)(...entrants.map(value));
    return entrants.filter((row) => value(row) === best);
  }
}

export function policyCell(policy: string, hasFailed: boolean, isUnbeaten: boolean): Cell {
  return { text: policy, flag: hasFailed ? 'failed' : isUnbeaten ? 'unbeaten' : undefined };
}

export function policyField(results: readonly Result[]): Field<Result> {
  const unbeaten = unbeatenAmong(results);
  return nameField('policy', (result) =>
    policyCell(result.policy, !served(result), unbeaten.has(result)),
  );
}

export function failureNote(policy: string, failed: number): string {
  return `${FLAG_SIGNS.failed} ${policy} failed ${counted(failed, 'allocation')}, so it cannot win.`;
}

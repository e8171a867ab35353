// What the values in one place of a form look like.

import { type Field, isNumber, type Kind } from '../line/tokens.ts';
import { type Hint, hintOfName } from '../line/vocabulary.ts';
import type { Form } from './sample.ts';

/** No allocator hands out an address below this. */
export const LEAST_LIKELY_ADDRESS = 2 ** 16;
const BARE_HEX_ADDRESS = /^[\da-f]{5,15}[048c]$/i;
const KINDS: Kind[] = ['word', 'hex', 'decimal', 'amount', 'odd', 'clock'];

export class Column {
  readonly isBeforeOp: boolean;
  readonly key: string;
  readonly hint: Hint | undefined;
  /** These leave out the nulls. */
  readonly fields: Field[];
  readonly numbers: number[];
  readonly distinct: Set<string>;
  /** That of most fields; undefined for a column of nulls. */
  readonly kind: Kind | undefined;
  /** Whether it has addresses in hex without `0x`. */
  readonly isBareHex: boolean;
  readonly isAddresses: boolean;

  constructor(
    readonly form: Form,
    readonly at: number,
  ) {
    const { example } = form;
    const rows = form.rows.filter(({ values }) => values[at] !== '');
    this.isBeforeOp = at < example.opAt;
    this.key = example.fields[at].key;
    this.fields = rows.map(({ statement }) => statement.fields[at]);
    this.hint = example.fields[at].hint ?? this.fields.find(({ hint }) => hint)?.hint;
    this.numbers = this.fields
      .filter(isNumber)
      .map(({ text }) => Number(text))
      .filter(Number.isFinite);
    this.distinct = new Set(rows.map(({ values }) => values[at]));
    this.isBareHex = areBareHex(this.fields);
    const commonest = KINDS.find((kind) => this.isMostly((field) => field.kind === kind)) ?? 'word';
    this.kind = rows.length === 0 ? undefined : this.isBareHex ? 'hex' : commonest;
    this.isAddresses = this.isBareHex || areAddresses(this.numbers, this.kind);
  }

  /** Whether a header has set it aside only because its name is unknown. */
  get isSpare(): boolean {
    return (
      this.hint === 'noise' && this.key !== '' && this.kind !== 'clock' && !hintOfName(this.key)
    );
  }

  /** As `%08X` prints a small number. */
  get isPaddedHex(): boolean {
    const { fields } = this;
    return (
      fields.every(({ text }) => /^00[\da-f]+$/i.test(text)) &&
      fields.some(({ text }) => /[a-f]/i.test(text)) &&
      !this.isBareHex
    );
  }

  /** Whether it could number the blocks: 1, 2, 3, with perhaps some used again. */
  get countsBlocks(): boolean {
    return this.countsFrom(1, 0);
  }

  /** Likewise, but from any number. */
  get isSerial(): boolean {
    return this.distinct.size > 2 && this.countsFrom(this.numbers[0], this.numbers[0]);
  }

  get isNumberedAsThreads(): boolean {
    return areThreadNumbers(this.numbers);
  }

  /** A few bad lines do not change what a column is. */
  isMostly(test: (field: Field) => boolean): boolean {
    return this.fields.filter(test).length * 2 >= this.fields.length;
  }

  sharesValuesWith(other: Column): boolean {
    return [...this.distinct].some((value) => other.distinct.has(value));
  }

  private countsFrom(first: number, least: number): boolean {
    const isInRange = (value: number, births: number): boolean =>
      value >= least && value < first + births;
    return (
      this.kind === 'decimal' &&
      this.form.rows.every(({ values, births }) => isInRange(Number(values[this.at]), births))
    );
  }
}

function areBareHex(fields: readonly Field[]): boolean {
  const isSurelyHex = ({ text }: Field): boolean => /[a-f]/i.test(text) && /\d/.test(text);
  return (
    fields.every(
      ({ text }) =>
        (BARE_HEX_ADDRESS.test(text) && parseInt(text, 16) >= LEAST_LIKELY_ADDRESS) ||
        /^0+$/.test(text),
    ) && fields.some(isSurelyHex)
  );
}

/** Aligned numbers that are too large, or too close together, to be sizes. */
function areAddresses(numbers: readonly number[], kind: Kind | undefined): boolean {
  if (numbers.length === 0 || numbers.some((value) => value % 4 !== 0)) return false;
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const isClose = most > least && most - least < least / 16;
  return least >= 2 ** 32 || (kind === 'hex' && least >= LEAST_LIKELY_ADDRESS && isClose);
}

/** Threads are numbered from 0 or 1, or by the system, which gives them numbers close together. */
export function areThreadNumbers(numbers: readonly number[]): boolean {
  const distinct = new Set(numbers).size;
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const isClose = distinct > 1 && least >= 100 && most - least < least / 10;
  return (least <= 2 && most <= 2 * distinct && distinct <= numbers.length / 4 + 4) || isClose;
}

/** What `pthread_self` returns lies in the thread's stack, and so a whole stack from the next. */
export function areThreadHandles(numbers: readonly number[]): boolean {
  const sorted = [...new Set(numbers)].toSorted((a, b) => a - b);
  const isApart = (value: number, at: number): boolean =>
    at === 0 || value - sorted[at - 1] >= 2 ** 22;
  return sorted.length > 1 && sorted[0] >= 2 ** 32 && sorted.every(isApart);
}

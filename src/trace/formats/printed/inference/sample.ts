// The calls in a file's head, sorted into forms, and what each column of a form looks like.

import { FREE } from '../../../batch.ts';
import { idOf } from '../../free-form/names.ts';
import type { Statement } from '../statement.ts';
import { type Field, isNumber, type Kind } from '../tokens.ts';
import type { Hint } from '../vocabulary.ts';

export interface Row {
  line: number;
  statement: Statement;
  form: Form;
  /** Each field's text in a spelling that equal values share, and '' for null. */
  values: string[];
  /** How many calls up to this one may have made a block. */
  births: number;
}

/** The statements of one call that have the same fields in the same places. */
export class Form {
  readonly example: Statement;
  readonly op: number;
  readonly rows: Row[] = [];
  /** Without that of the call's name. */
  readonly columns: Column[];

  constructor(example: Statement) {
    this.example = example;
    this.op = example.name.op;
    this.columns = example.fields.flatMap((_, at) =>
      at === example.opAt ? [] : [new Column(this, at)],
    );
  }

  column(at: number): Column | undefined {
    return this.columns.find((column) => column.at === at);
  }
}

export class Sample {
  readonly rows: Row[] = [];
  readonly forms = new Map<string, Form>();
  private births = 0;

  add(statement: Statement, line: number): Row {
    const form = this.forms.get(statement.form) ?? new Form(statement);
    this.forms.set(statement.form, form);
    if (form.op < FREE) this.births++;
    const values = statement.fields.map(({ text }) => String(idOf(text) ?? ''));
    const row = { line, statement, form, values, births: this.births };
    form.rows.push(row);
    this.rows.push(row);
    return row;
  }

  /** The commonest first. */
  formsOf(isWanted: (op: number) => boolean): Form[] {
    return [...this.forms.values()]
      .filter(({ op }) => isWanted(op))
      .toSorted((a, b) => b.rows.length - a.rows.length);
  }
}

/** No allocator hands out an address below this. */
export const LEAST_LIKELY_ADDRESS = 2 ** 16;
const BARE_HEX_ADDRESS = /^[\da-f]{5,15}[048c]$/i;

/** Whether some ids are addresses in hex without `0x`. */
function areBareHex(ids: readonly Field[]): boolean {
  const texts = ids.map(({ text }) => text).filter((text) => !/^0+$|nil|null/i.test(text));
  const isSurelyHex = (text: string): boolean => /[a-f]/i.test(text) && /\d/.test(text);
  return texts.every((text) => BARE_HEX_ADDRESS.test(text)) && texts.some(isSurelyHex);
}

/** Threads are numbered from 0 or 1, or by the system, which gives them numbers close together. */
export function areThreadNumbers(numbers: readonly number[]): boolean {
  const distinct = new Set(numbers).size;
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const isClose = distinct > 1 && least >= 100 && most - least < least / 10;
  return (least <= 2 && most <= 2 * distinct) || isClose;
}

/** What `pthread_self` returns lies in the thread's stack, and so a whole stack from the next. */
export function areThreadHandles(numbers: readonly number[]): boolean {
  const sorted = [...new Set(numbers)].toSorted((a, b) => a - b);
  const isApart = (value: number, at: number): boolean =>
    at === 0 || value - sorted[at - 1] >= 2 ** 22;
  return sorted.length > 1 && sorted[0] >= 2 ** 32 && sorted.every(isApart);
}

interface Facts {
  hint: Hint | undefined;
  fields: Field[];
  numbers: number[];
  distinct: Set<string>;
}

export class Column {
  readonly form: Form;
  readonly at: number;

  readonly key: string;
  readonly isBeforeOp: boolean;
  private known: Facts | undefined;

  constructor(form: Form, at: number) {
    this.form = form;
    this.at = at;
    this.key = form.example.fields[at].key;
    this.isBeforeOp = at < form.example.opAt;
  }

  get hint(): Hint | undefined {
    return this.facts().hint;
  }

  /** Those that are not null. */
  get fields(): Field[] {
    return this.facts().fields;
  }

  get numbers(): number[] {
    return this.facts().numbers;
  }

  get distinct(): Set<string> {
    return this.facts().distinct;
  }

  /** A few bad lines do not change what a column is. */
  isMostly(test: (field: Field) => boolean): boolean {
    return this.fields.filter(test).length * 2 >= this.fields.length;
  }

  /** Undefined for a column of nulls. */
  get kind(): Kind | undefined {
    const kinds: Kind[] = ['word', 'hex', 'decimal', 'amount', 'odd', 'clock'];
    if (this.fields.length === 0) return undefined;
    if (this.isBareHex) return 'hex';
    return kinds.find((kind) => this.isMostly((field) => field.kind === kind)) ?? 'word';
  }

  get isBareHex(): boolean {
    return areBareHex(this.fields);
  }

  /** Aligned numbers that are too large, or too close together, to be sizes. */
  get isAddresses(): boolean {
    const { numbers, kind } = this;
    if (this.isBareHex) return true;
    if (numbers.length === 0 || (kind !== 'hex' && kind !== 'decimal')) return false;
    const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
    if (numbers.some((value) => value % 4 !== 0)) return false;
    if (kind === 'decimal') return least >= 2 ** 32;
    const isClose = this.distinct.size > 1 && most - least < least / 16;
    return least >= 2 ** 32 || (least >= LEAST_LIKELY_ADDRESS && isClose);
  }

  /** Whether it could number the blocks: 1, 2, 3, with perhaps some used again. */
  get countsBlocks(): boolean {
    const { at, kind, form } = this;
    const isInRange = ({ values, births }: Row): boolean => Number(values[at]) <= births;
    return kind === 'decimal' && form.rows.every(isInRange);
  }

  /** Likewise, but from any number. */
  get isSerial(): boolean {
    const { numbers, form } = this;
    const isInRange = ({ births }: Row, at: number): boolean =>
      numbers[at] >= numbers[0] && numbers[at] < numbers[0] + births;
    return this.distinct.size > 2 && form.rows.every(isInRange);
  }

  get isNumberedAsThreads(): boolean {
    return areThreadNumbers(this.numbers);
  }

  sharesValuesWith(other: Column): boolean {
    return [...this.distinct].some((value) => other.distinct.has(value));
  }

  private facts(): Facts {
    if (this.known) return this.known;
    const { at, form } = this;
    const rows = form.rows.filter(({ values }) => values[at] !== '');
    const fields = rows.map(({ statement }) => statement.fields[at]);
    const numbers = fields.filter(isNumber).map(({ text }) => Number(text));
    return (this.known = {
      hint: form.example.fields[at].hint ?? fields.find(({ hint }) => hint)?.hint,
      fields,
      numbers: numbers.filter(Number.isFinite),
      distinct: new Set(rows.map(({ values }) => values[at])),
    });
  }
}

/** Those that pass the test, or all if none does. */
export function prefer<T>(candidates: T[], test: (candidate: T) => boolean): T[] {
  if (candidates.length < 2) return candidates;
  const passing = candidates.filter(test);
  return passing.length > 0 ? passing : candidates;
}

/** Those with the lowest measure. */
export function preferLeast<T>(candidates: T[], measure: (candidate: T) => number): T[] {
  if (candidates.length < 2) return candidates;
  const measures = candidates.map(measure);
  const least = measures.reduce((a, b) => Math.min(a, b));
  return candidates.filter((_, at) => measures[at] === least);
}

// The calls in a file's head, sorted into forms.

import { FREE } from '../../../batch.ts';
import { idOf } from '../../free-form/names.ts';
import type { Statement } from '../line/statement.ts';
import { Column } from './column.ts';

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
  readonly op: number;
  readonly rows: Row[] = [];
  private known: Column[] | undefined;

  constructor(readonly example: Statement) {
    this.op = example.name.op;
  }

  /** Without that of the call's name. Ask only once all rows have been added. */
  get columns(): Column[] {
    const { fields, opAt } = this.example;
    return (this.known ??= fields.flatMap((_, at) => (at === opAt ? [] : [new Column(this, at)])));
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

// What a report says, apart from how it is shown. Text here is raw: each renderer makes it safe.

export interface Cell {
  text: string;
  /** `best` of its column, `unbeaten` on both memory and time, or `failed`. */
  flag?: Flag;
  /** From 0 to 1: the length of a bar beside the text. */
  bar?: number;
}

export type Flag = 'best' | 'unbeaten' | 'failed';

/** The signs that carry flags where there is no colour. */
export const FLAG_SIGNS: Record<Flag, string> = { best: '*', unbeaten: '◆', failed: '!' };

export interface Column {
  /** A newline is where a narrow renderer may break it. */
  heading: string;
  /** Text is set to the left, and may be cut short. The rest are figures. */
  isText?: boolean;
  /** Text that tells the rows apart, and so is cut only if it is very long. */
  isName?: boolean;
}

export interface Table {
  columns: Column[];
  rows: (Cell | string)[][];
}

/** A row of a heap's cells, as in `HeapMap`. Its caption has no text from a trace. */
export interface MapRow {
  caption: string;
  cells: string;
}

export interface Section {
  title: string;
  /** Sentences before the table, and after it. */
  intro?: string[];
  table?: Table;
  maps?: MapRow[];
  /** Lines to paste, which are never wrapped. */
  commands?: string[];
  /** What follows from the table. Notes only help to read it, and are set more faintly. */
  findings?: string[];
  notes?: string[];
}

export function cellOf(cell: Cell | string): Cell {
  return typeof cell === 'string' ? { text: cell } : cell;
}

/** A column, and how to fill it from an item. */
export interface Field<T> extends Column {
  cell: (item: T) => Cell | string;
}

export function numberField<T>(heading: string, cell: Field<T>['cell']): Field<T> {
  return { heading, cell };
}

export function textField<T>(heading: string, cell: Field<T>['cell']): Field<T> {
  return { heading, cell, isText: true };
}

export function nameField<T>(heading: string, cell: Field<T>['cell']): Field<T> {
  return { heading, cell, isText: true, isName: true };
}

export function tableOf<T>(items: readonly T[], fields: readonly Field<T>[]): Table {
  return {
    columns: fields.map(({ heading, isText, isName }) => ({ heading, isText, isName })),
    rows: items.map((item) => fields.map((field) => field.cell(item))),
  };
}

import { type Column, grown } from '../base/arrays.ts';
import { sumOf } from '../base/statistics.ts';
import { hex } from '../base/text.ts';

export const MALLOC = 0;
export const CALLOC = 1;
export const REALLOC = 2;
export const MEMALIGN = 3;
export const FREE = 4;
export const MARK = 5;
export const EXIT = 6;
export const RESET = 7;
/** A malloc_trim. Its pad is in `size`. */
export const TRIM = 8;
/** Any other annotation. Its text is in `words`. */
export const ANNOTATION = 9;

export const OP_NAMES = [
  'malloc',
  'calloc',
  'realloc',
  'memalign',
  'free',
  'mark',
  'exit',
  'reset',
  'malloc_trim',
  'annotation',
] as const;

/** The ops that are calls to an allocator. */
export const CALL_NAMES: readonly string[] = OP_NAMES.slice(0, FREE + 1);

/** The slot that never holds a block: `free(NULL)` names it. */
export const NULL_SLOT = 0;

/** How many calls a source that has the choice puts in a batch. */
export const BATCH_CALLS = 16_384;

/** The fields of a call. Whatever stores or copies calls follows this list. */
const COLUMN_TYPES = {
  op: Uint8Array,
  /** Threads count from 0, in order of first appearance. */
  thread: Int32Array,
  /** A small number that stands for the block while it is live. If `hasWord`, an index in `words`. */
  slot: Int32Array,
  /** Bytes asked for; for a CALLOC, the product. */
  size: Float64Array,
  /** A MEMALIGN's alignment, a power of two, or a CALLOC's count. */
  argument: Float64Array,
  /** What the trace calls the block: a number, an `addressId`, or -1 - n for `words[n]`. */
  id: Float64Array,
  line: Float64Array,
  /** The call stack of an allocation, as an annotation numbered it, or 0. */
  stack: Int32Array,
};

export type ColumnName = keyof typeof COLUMN_TYPES;
type Columns = { [Name in ColumnName]: (typeof COLUMN_TYPES)[Name]['prototype'] };

const COLUMNS = Object.keys(COLUMN_TYPES) as ColumnName[];

/** The fields that only say where a call came from. A block keeps those of its last request. */
export const ORIGIN_COLUMNS = ['line', 'id'] as const satisfies ColumnName[];

export const BYTES_PER_CALL = sumOf(COLUMNS, (name) => COLUMN_TYPES[name].BYTES_PER_ELEMENT);

/**
 * A run of calls, a column for each field. Readers have already settled what each call means: a
 * realloc to 0 is a FREE, a realloc of null is a REALLOC of an empty slot, and no call allocates
 * into a full slot.
 */
export interface CallBatch extends Columns {
  length: number;
  words: string[];
}

/** One call, apart from its batch. */
export type CallRow = Record<ColumnName, number>;

type ColumnType = {
  new (length: number): Column;
  new (memory: SharedArrayBuffer, offset: number, length: number): Column;
};

function batchOf(makeColumn: (type: ColumnType) => Column): CallBatch {
  const columns = COLUMNS.map((name) => [name, makeColumn(COLUMN_TYPES[name])]);
  return Object.fromEntries([['length', 0], ['words', []], ...columns]) as CallBatch;
}

export function emptyBatch(capacity = 256): CallBatch {
  return batchOf((type) => new type(capacity));
}

/** An empty batch in memory that threads share. Its offset and capacity are multiples of 8. */
export function sharedBatch(
  memory: SharedArrayBuffer,
  offset: number,
  capacity: number,
): CallBatch {
  return batchOf((type) => {
    const column = new type(memory, offset, capacity);
    offset += column.byteLength;
    return column;
  });
}

export function growBatch(batch: CallBatch, capacity = 0): void {
  const columns: Record<ColumnName, Column> = batch;
  for (const name of COLUMNS) columns[name] = grown(columns[name], capacity);
}

/** Adds a range of another batch's calls, but not its words, to the end of a batch. */
export function appendCalls(batch: CallBatch, source: CallBatch, from: number, to: number): void {
  const start = batch.length;
  batch.length += to - from;
  if (batch.length > batch.op.length) growBatch(batch, batch.length);
  for (const name of COLUMNS) batch[name].set(source[name].subarray(from, to), start);
}

/** Slots are used again, so the highest is the most blocks that were ever live. */
export function highestSlot({ length, op, slot }: CallBatch): number {
  let highest = 0;
  for (let at = 0; at < length; at++) if (op[at] < FREE && slot[at] > highest) highest = slot[at];
  return highest;
}

/** Whether a line's slot stands for a word: a mark's label, or an annotation's text. */
export function hasWord(op: number): boolean {
  return op === MARK || op === ANNOTATION;
}

export function rowAt(batch: CallBatch, at: number): CallRow {
  const row = {} as CallRow;
  for (const name of COLUMNS) row[name] = batch[name][at];
  return row;
}

/** What the trace calls the block of a call. */
export function idAt({ id, words }: CallBatch, at: number): string {
  return id[at] < 0 ? words[-1 - id[at]] : idText(id[at]);
}

/** An id that the trace spells in hex. It carries a half, which tells it from a decimal one. */
export function addressId(address: number): number {
  return address + 0.5;
}

/** A numeric id as the trace spelled it. */
export function idText(id: number): string {
  return Number.isInteger(id) ? String(id) : hex(Math.floor(id));
}

import { printable } from '../base/text.ts';
import { ANNOTATION_START, annotationText } from '../trace/annotations.ts';
import { CALLOC, EXIT, FREE, MARK, MEMALIGN, OP_NAMES, RESET, TRIM } from '../trace/batch.ts';

/** The call being replayed. The engine reuses one object: copy what must last. */
export interface Call {
  op: number;
  line: number;
  thread: number;
  slot: number;
  /** The block's id, or a mark's label. */
  readonly name: string;
  size: number;
  /** A memalign's alignment, or a calloc's count. */
  argument: number;
  /** The block that it frees or resizes, or 0. */
  oldAddress: number;
  oldSize: number;
  /** What it returned. Set for `after`. */
  address: number;
}

/** Observes a replay, marks, exits, resets and trims included. A replay without one pays nothing. */
export interface Watcher {
  before?(call: Call): void;
  after?(call: Call): void;
  /** Called after the last call. */
  finish?(): void;
}

export function allocates({ op }: Pick<Call, 'op'>): boolean {
  return op < FREE;
}

/** A call as a line of a trace, less its thread. */
export function callText(call: Pick<Call, 'op' | 'name' | 'size' | 'argument'>): string {
  const { op, size, argument } = call;
  if (op === EXIT || op === RESET) return OP_NAMES[op];
  if (op === TRIM) return ANNOTATION_START + annotationText({ kind: 'malloc_trim', pad: size });
  const start = `${OP_NAMES[op]} ${printable(call.name)}`;
  if (op === FREE || op === MARK) return start;
  if (op === CALLOC) return `${start} ${argument} ${argument && size / argument}`;
  return op === MEMALIGN ? `${start} ${argument} ${size}` : `${start} ${size}`;
}

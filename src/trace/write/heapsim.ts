import { printable } from '../../base/text.ts';
import { ANNOTATION_START, annotationText, NO_STACK } from '../annotations.ts';
import {
  ANNOTATION,
  type CallBatch,
  CALLOC,
  EXIT,
  FREE,
  MARK,
  MEMALIGN,
  NULL_SLOT,
  OP_NAMES,
  RESET,
  TRIM,
} from '../batch.ts';
import { isFailedCall } from '../failed-calls.ts';
import type { Trace } from '../trace.ts';
import { ByteWriter, Phrase } from './byte-writer.ts';

const SPACE = 32;
const NEWLINE = 10;
const STACK_START = new Phrase(' #@');
const NULL_ID = new Phrase(' NULL');
/** Room for all that follows a call's name: four numbers, and the signs between them. */
const LONGEST_FIELDS = 100;

/** A trace as text in heapsim's format, a piece for each batch. */
export async function* heapsimText(
  trace: Pick<Trace, 'format' | 'threads' | 'batches'>,
): AsyncGenerator<Uint8Array> {
  // A workload's ids are part of its definition; a log's are addresses, which can clash.
  const out = new ByteWriter();
  const writer = new HeapsimWriter(out, trace.threads, trace.format === 'workload' ? 'id' : 'slot');
  for await (const batch of trace.batches()) {
    writer.write(batch);
    if (out.length > 0) yield out.take();
  }
}

/** Writes bytes and not strings, which takes a third of the time. */
export class HeapsimWriter {
  /** For each thread, how each of its calls begins. */
  private readonly openings: Phrase[][] = [];

  constructor(
    private readonly out: ByteWriter,
    private readonly threads: readonly string[],
    private readonly ids: 'id' | 'slot',
  ) {}

  write(batch: CallBatch): void {
    for (const name of this.threads.slice(this.openings.length)) {
      const thread = /^\d+$/.test(name) ? `T${name}` : `${field(name, /^[a-z][\w.-]*$/i)}:`;
      this.openings.push(OP_NAMES.slice(0, EXIT + 1).map((op) => new Phrase(`${thread} ${op}`)));
    }
    const ids = batch[this.ids];
    for (let at = 0; at < batch.length; at++) {
      const op = batch.op[at];
      if (op <= FREE || op === EXIT) this.writeCall(batch, at, ids[at]);
      else this.out.text(`${otherLine(batch, at)}\n`);
    }
  }

  private writeCall(batch: CallBatch, at: number, id: number): void {
    const { out } = this;
    const op = batch.op[at];
    const opening = this.openings[batch.thread[at]][op];
    out.makeRoom(opening.bytes + LONGEST_FIELDS);
    out.phrase(opening);
    if (op === FREE && batch.slot[at] === NULL_SLOT) out.phrase(NULL_ID);
    else if (op !== EXIT) this.writeField(id);
    if (op < FREE) {
      const size = batch.size[at];
      if (op === CALLOC || op === MEMALIGN) this.writeField(batch.argument[at]);
      this.writeField(op === CALLOC ? size && size / batch.argument[at] : size);
      if (batch.stack[at] !== NO_STACK) {
        out.phrase(STACK_START);
        out.number(batch.stack[at]);
      }
    }
    out.byte(NEWLINE);
  }

  private writeField(value: number): void {
    this.out.byte(SPACE);
    this.out.number(value);
  }
}

function otherLine(batch: CallBatch, at: number): string {
  const op = batch.op[at];
  if (op === RESET) return 'reset';
  if (op === TRIM)
    return ANNOTATION_START + annotationText({ kind: 'malloc_trim', pad: batch.size[at] });
  const word = batch.words[batch.slot[at]];
  const hasStack = batch.stack[at] !== NO_STACK && isFailedCall(batch, at);
  return op === ANNOTATION
    ? `${ANNOTATION_START}${word}${hasStack ? ` #@${batch.stack[at]}` : ''}`
    : `${OP_NAMES[MARK]} ${field(word, /^\w(?:[\w .:=-]*\w)?$/)}`;
}

/** Text as it is if that is safe, or else as a JSON string that a terminal would not obey. */
function field(text: string, safe: RegExp): string {
  if (safe.test(text)) return text;
  return JSON.stringify(text).replace(/[^ -~]/g, (character) =>
    printable(character) === character && character < '\uff00'
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

import { printable } from '../../base/text.ts';
import {
  type CallBatch,
  CALLOC,
  EXIT,
  FREE,
  MARK,
  MEMALIGN,
  NULL_SLOT,
  OP_NAMES,
  RESET,
} from '../batch.ts';
import type { Trace } from '../trace.ts';

/** A trace as text in heapsim's format, a piece for each batch. */
export async function* heapsimText(
  trace: Pick<Trace, 'format' | 'threads' | 'batches'>,
): AsyncGenerator<string> {
  /** For each thread, how each of its calls begins. */
  const openings: string[][] = [];
  for await (const batch of trace.batches()) {
    for (const name of trace.threads.slice(openings.length)) {
      const thread = /^\d+$/.test(name) ? `T${name}` : `${field(name, /^[a-z][\w.-]*$/i)}:`;
      openings.push(OP_NAMES.map((op) => `${thread} ${op}`));
    }
    // A workload's ids are part of its definition; a log's are addresses, which can clash.
    const ids = trace.format === 'workload' ? batch.id : batch.slot;
    let text = '';
    for (let at = 0; at < batch.length; at++) text += line(batch, at, openings, ids[at]);
    if (text) yield text;
  }
}

function line(batch: CallBatch, at: number, openings: string[][], id: number): string {
  const op = batch.op[at];
  if (op === MARK) return `mark ${field(batch.words[batch.slot[at]], /^\w(?:[\w .:=-]*\w)?$/)}\n`;
  if (op === RESET) return 'reset\n';
  const opening = openings[batch.thread[at]][op];
  if (op === EXIT) return `${opening}\n`;
  if (op === FREE) return `${opening} ${batch.slot[at] === NULL_SLOT ? 'NULL' : id}\n`;
  const size = batch.size[at];
  const argument = batch.argument[at];
  if (op === CALLOC) return `${opening} ${id} ${argument} ${size && size / argument}\n`;
  return op === MEMALIGN ? `${opening} ${id} ${argument} ${size}\n` : `${opening} ${id} ${size}\n`;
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

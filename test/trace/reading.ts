import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../src/base/errors.ts';
import {
  ANNOTATION,
  CALLOC,
  EXIT,
  FREE,
  MARK,
  MEMALIGN,
  NULL_SLOT,
  OP_NAMES,
  REALLOC,
  RESET,
  TRIM,
} from '../../src/trace/batch.ts';
import { openTrace, type ReadOptions } from '../../src/trace/open/open.ts';
import { ROOT, scratchFolder } from '../support/run.ts';

export const SAMPLES = join(ROOT, 'test/samples');

export const SMALL_SAMPLES = ['logs', 'small'].flatMap((folder) =>
  readdirSync(join(SAMPLES, folder)).map((file) => `${folder}/${file}`),
);

/**
 * Reads a trace and spells each call as `THREAD OP BLOCK NUMBERS`, where blocks count from #1 in
 * order of birth. Throws a plain Error if a batch breaks a promise that the engine relies on.
 */
export async function readFile(path: string, options?: ReadOptions) {
  const trace = await openTrace(path, options);
  const calls: string[] = [];
  const annotations: string[] = [];
  /** One for each allocation. */
  const stacks: number[] = [];
  const totals = { allocs: 0, reallocs: 0, frees: 0, peakLiveBytes: 0, liveBytes: 0 };
  const live = new Map<number, { name: string; size: number }>();
  for await (const batch of trace.batches()) {
    for (let at = 0; at < batch.length; at++) {
      const [op, slot, size, argument] = [batch.op, batch.slot, batch.size, batch.argument].map(
        (column) => column[at],
      );
      const start = `${trace.threads[batch.thread[at]]} ${OP_NAMES[op]}`;
      const old = live.get(slot);
      if (op === ANNOTATION) annotations.push(batch.words[slot]);
      else if (op === TRIM) calls.push(`malloc_trim ${size}`);
      else if (op === MARK) calls.push(`mark ${batch.words[slot]}`);
      else if (op === EXIT) calls.push(start);
      else if (op === RESET) {
        calls.push('reset');
        live.clear();
        totals.liveBytes = 0;
      } else if (op === FREE && slot === NULL_SLOT) calls.push(`${start} NULL`);
      else if (op === FREE) {
        if (!old) throw new Error('free of an empty slot');
        calls.push(`${start} ${old.name}`);
        live.delete(slot);
        totals.frees++;
        totals.liveBytes -= old.size;
      } else {
        if (slot <= NULL_SLOT || (old && (op !== REALLOC || size === 0)))
          throw new Error('bad slot');
        if (!Number.isInteger(size) || size < 0 || size > 2 ** 40) throw new Error('bad size');
        if (op === MEMALIGN && !Number.isInteger(Math.log2(argument)))
          throw new Error('bad alignment');
        const name = old?.name ?? `#${++totals.allocs}`;
        if (old) totals.reallocs++;
        stacks.push(batch.stack[at]);
        live.set(slot, { name, size });
        calls.push(
          `${start} ${name} ${op === CALLOC || op === MEMALIGN ? `${argument} ` : ''}${size}`,
        );
        totals.liveBytes += size - (old?.size ?? 0);
        totals.peakLiveBytes = Math.max(totals.peakLiveBytes, totals.liveBytes);
      }
    }
  }
  const notes = trace.notes.map(
    ({ kind, count, firstLine }) => `${count} ${kind} from ${firstLine}`,
  );
  return { format: trace.format, calls, annotations, stacks, totals, notes, trace };
}

/** Ways to read text through a scratch file. Call it at the top of a test file. */
export function textReader() {
  const scratch = scratchFolder();
  const file = (content: string | Uint8Array | string[]) =>
    scratch.write('trace', Array.isArray(content) ? `${content.join('\n')}\n` : content);
  const read = (content: Parameters<typeof file>[0], options?: ReadOptions) =>
    readFile(file(content), options);

  /** The message that the content is refused with, less the file's folder. */
  async function refusal(content: Parameters<typeof file>[0], options?: ReadOptions) {
    const outcome: unknown = await read(content, options).catch((error: unknown) => error);
    if (!(outcome instanceof InputError))
      throw new Error('not refused cleanly', { cause: outcome });
    return outcome.message.replaceAll(scratch.path('trace'), 'trace');
  }
  return { scratch, file, read, refusal };
}

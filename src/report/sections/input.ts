import { counted, grouped } from '../../base/text.ts';
import type { Outline } from '../../run/results/results.ts';
import { failedCallsIn } from '../../trace/failed-calls.ts';
import { flagFor, type TraceNote } from '../../trace/trace.ts';
import { libraryNotes, librarySentences } from './library.ts';
import { recordedSentences, warningSentence, wrongModelWarnings } from './recorded.ts';

/** What was read, and what was skipped or repaired on the way. `results` are of one trace. */
export function inputSentences(...results: Outline[]): string[] {
  const [result] = results;
  const { input, end, timing, fixedHeapBytes, loggedFailures: logged } = result;
  const source = input.format === 'workload' ? 'generated' : `read as ${input.format} format`;
  const size = `${counted(end.ops, 'call')} by ${counted(timing.threads.length, 'thread')}`;
  return [
    ...wrongModelWarnings(results).map(warningSentence),
    `${size}, ${source}.`,
    ...(fixedHeapBytes ? [`The heap is fixed at ${counted(fixedHeapBytes, 'byte')}.`] : []),
    ...recordedSentences(result),
    ...(results.length === 1 ? librarySentences(result) : []),
    ...libraryNotes(results),
    ...readingSentences(input.fields, input.notes),
    ...(logged && !logged.obstacle ? untriedSentences(input.notes, logged.tried) : []),
  ];
}

export function readingSentences(
  fields: string | undefined,
  notes: readonly TraceNote[],
): string[] {
  return [
    ...(fields === undefined ? [] : [`Layout: ${flagFor(fields)}`]),
    ...notes.map((note) => `Note: ${noteText(note)}.`),
  ];
}

export function untriedSentences(notes: readonly TraceNote[], tried: number): string[] {
  const count = failedCallsIn(notes) - tried;
  const subject = counted(count, 'failed call was', 'failed calls were');
  return count > 0 ? [`${subject} not tried, for want of a size from 1 byte to 1 TiB.`] : [];
}

export function noteText({ message, count, firstLine }: TraceNote): string {
  const where = count === 1 ? 'line' : `${grouped(count)} times, first at line`;
  return `${message} (${where} ${firstLine})`;
}

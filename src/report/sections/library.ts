// What a report says of a real library: what was measured, on what clock, and what is unknown.

import { counted, listed } from '../../base/text.ts';
import type { Mark } from '../../engine/accounts/snapshot.ts';
import { type Outline, rssSource } from '../../run/results/results.ts';
import { type Detail, spreadOver } from '../detail.ts';
import { numberField, type Section, tableOf, textField } from '../document.ts';
import type { CsvRow } from '../render/data.ts';

const MOST_MARKS = 20;

export const NO_TIMES =
  'where a trace has no times, memory that is given back later is not shown. "heapsim record" keeps times';

export function libraryName({ library }: Outline): string {
  return [library?.name, library?.version].filter(Boolean).join(' ');
}

/** Nothing for any other policy. */
export function librarySentences(result: Outline): string[] {
  const { library } = result;
  if (!library) return [];
  const options = Object.entries(library.options).map((pair) => pair.join('='));
  const given = listed([
    ...(library.hasTimes ? ["the trace's clock"] : []),
    counted(library.cores, 'core'),
    ...options,
  ]);
  return [`Addresses and RSS are measured on the real ${libraryName(result)}, with ${given}.`];
}

/** Where the libraries among the results may mislead. */
export function libraryCautions(results: readonly Outline[]): string[] {
  const libraries = results.flatMap(({ library }) => library ?? []);
  return [
    libraries.some(({ hasTimes }) => !hasTimes) && NO_TIMES,
    libraries.some((one) => one.hasBackgroundThread && one.hasTimes) &&
      'a background thread runs in real time, so its figures vary a little from run to run',
    libraries.some((one) => !one.isRepeatable && !one.hasBackgroundThread) &&
      'this system does not let heapsim turn off random addresses, so figures may vary from run to run',
  ].filter((caution) => caution !== false);
}

export function libraryNotes(results: readonly Outline[]): string[] {
  return libraryCautions(results).map((caution) => `Note: ${caution}.`);
}

/** The last columns of a CSV file that has a library among its policies. */
export function libraryColumns(result: Outline): CsvRow {
  return { memory: rssSource(result), pageFaults: result.timing.pageFaults };
}

/** In place of the tables of fragmentation and of pages. */
export function libraryMemory(result: Outline, { units, full }: Detail): Section {
  const { bytes, share } = units;
  const { peak, largestHeap, end } = result;
  const isOnePeak = peak.residentBytes === largestHeap.residentBytes;
  const marks = full ? result.marks : spreadOver(result.marks, MOST_MARKS);
  const moments: Mark[] = [
    { ...peak, label: isOnePeak ? 'peak' : 'peak live' },
    ...(isOnePeak ? [] : [{ ...largestHeap, label: 'peak RSS' }]),
    ...marks.map((mark) => ({ ...mark, label: `mark ${mark.label}` })),
    { ...end, label: 'end' },
  ].toSorted((a, b) => a.ops - b.ops);
  return {
    title: 'Memory',
    intro: [
      `Utilization is ${share(end.utilization)}: ${bytes(end.peakLiveBytes)} live at most, and ${bytes(end.peakResidentBytes)} resident at most.`,
    ],
    table: tableOf(moments, [
      textField('at', (at) => at.label),
      numberField('measured\nresident', (at) => bytes(at.residentBytes)),
      numberField('live', (at) => bytes(at.liveBytes)),
      numberField('padding', (at) => bytes(at.paddingBytes)),
      numberField('free or\nmetadata', (at) =>
        bytes(Math.max(at.residentBytes - at.liveBytes - at.paddingBytes, 0)),
      ),
    ]),
    notes: [
      'Fragmentation, free blocks, pages mapped and which blocks pin memory are unknown, since heapsim cannot see inside the library.',
      moments.some((at) => at.liveBytes + at.paddingBytes > at.residentBytes) &&
        'Padding can be more than is resident, since nothing writes to it.',
      largestHeap.residentBytes < end.peakResidentBytes &&
        `${bytes(end.peakResidentBytes)} was resident only within a realloc, which held both blocks.`,
      marks.length < result.marks.length &&
        `These are ${marks.length} of ${counted(result.marks.length, 'mark')}. Add --full for all.`,
    ].filter((note) => note !== false),
  };
}

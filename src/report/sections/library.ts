// What a report says of a real library: what was measured, on what clock, and what is unknown.

import { counted, listed } from '../../base/text.ts';
import { type Outline, rssSource } from '../../run/results/results.ts';
import type { CsvRow } from '../render/data.ts';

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

export function ignoredTexts(library: string, ignored: Record<string, string>): string[] {
  return Object.values(ignored).map(
    (reason) => `the recording or your environment has a bad setting for ${library}: ${reason}`,
  );
}

/** Where the libraries among the results may mislead. */
export function libraryCautions(results: readonly Outline[]): string[] {
  const libraries = results.flatMap(({ library }) => library ?? []);
  return [
    ...new Set(libraries.flatMap(({ name, ignored }) => ignoredTexts(name, ignored))),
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

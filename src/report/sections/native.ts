// What a report says of an allocator in C: what heapsim supplied, and what it had to infer.

import { sumOf } from '../../base/statistics.ts';
import { counted, grouped, listed, printable } from '../../base/text.ts';
import type { HuskyStatistics, NativeFacts } from '../../engine/hosted.ts';
import type { Result } from '../../run/results/results.ts';
import { nameField, numberField, type Section, tableOf, textField } from '../document.ts';
import { secondsText } from '../units.ts';

const MOST_WARNINGS = 3;
const MOST_FILES = 4;

/** Where its memory comes from, if that changes what the size of the heap means. */
const CHARGES: Partial<Record<NativeFacts['memory'], string>> = {
  segment: 'Its heap is the segment that it was handed, up to the highest byte given out.',
  array: 'Its heap is a static array, up to the highest byte given out.',
};

/** `counts` is what heapsim counted in the same replay. */
export function nativeSentences(
  facts: NativeFacts,
  counts?: HuskyStatistics,
  isFixed = false,
): string[] {
  const { files, functions, emulated, alignment, statistics, makefile } = facts;
  const shown =
    files.length > MOST_FILES ? [files[0], counted(files.length - 1, 'other file')] : files;
  const from = files.length > 1 ? `, from ${listed(shown)}` : '';
  return [
    `heapsim calls ${listed(functions)}${from}${facts.realThreads ? ', on real threads' : ''}.`,
    makefile &&
      printable(`It is built with ${makefile.flags.join(' ')}, as ${makefile.path} says.`),
    emulated.length > 0 &&
      `It has no ${listed(emulated, 'or')}, so heapsim makes ${emulated.length > 1 ? 'them' : 'that'} from malloc and free.`,
    facts.rebuilt &&
      'It fails with 64-bit pointers, so it was rebuilt for 32 bits. Add :bits=64 to see how.',
    facts.schedules !== undefined &&
      `No harm came of the trace's schedule, or of ${counted(facts.schedules - 1, 'other')} with the same calls. Only check searches further.`,
    !isFixed && CHARGES[facts.memory],
    headerSentence(facts),
    alignment < facts.bits / 8 &&
      `Note: some addresses are ${alignment === 1 ? 'odd' : `only multiples of ${alignment}`}. That is a fault only if you ask for more, as with :align=8.`,
    ...facts.warnings.slice(0, MOST_WARNINGS).map((warning) => `The compiler says: ${warning}`),
    statistics && counts && statisticsSentence(statistics, counts),
  ].filter((sentence) => typeof sentence === 'string');
}

function headerSentence({ headerBytes, headerSource }: NativeFacts): string {
  if (headerSource === 'unknown') {
    return 'The size of its header is unknown, so headers count as free. Give it with :header=N.';
  }
  const source = headerSource === 'given' ? 'as given' : 'inferred from the addresses';
  return `Its header has ${counted(headerBytes, 'byte')}, ${source}. Metadata, padding and free bytes are estimates that follow from it.`;
}

/** The length of the free list is left out, since heapsim only estimates that. */
function statisticsSentence(own: HuskyStatistics, counts: HuskyStatistics): string {
  const names = (Object.keys(own) as (keyof HuskyStatistics)[]).filter(
    (name) => name !== 'free_length',
  );
  const differences = names
    .filter((name) => own[name] !== counts[name])
    .map((name) => `${name} ${grouped(own[name])} (heapsim: ${grouped(counts[name])})`);
  const length = `free_length ${grouped(own.free_length)}`;
  return differences.length === 0
    ? `Its hgetstats agrees with heapsim on pages and chunks, and gives ${length}.`
    : `Its hgetstats gives ${listed([...differences, length])}.`;
}

/** For compare. Nothing, if no policy is in C. */
export function nativeComparison(byTrace: readonly Result[][]): Section[] {
  const results = byTrace.flat().filter(({ native }) => native);
  const rows = [...new Set(results.map(({ policy }) => policy))].map((policy) => {
    const own = results.filter((result) => result.policy === policy);
    const seconds = sumOf(own, ({ timing }) => timing.allocatorSeconds ?? 0);
    return { policy, seconds, ...own[own.length - 1].native! };
  });
  if (rows.length === 0) return [];
  const table = tableOf(rows, [
    nameField('policy', ({ policy }) => policy),
    numberField('measured\nin its calls', ({ seconds }) => secondsText(seconds)),
    textField('header', ({ headerBytes, headerSource }) =>
      headerSource === 'unknown' ? headerSource : `${headerBytes} ${headerSource}`,
    ),
    textField('made from\nmalloc and free', ({ emulated }) => emulated.join(' ')),
  ]);
  const notes = [
    'Their steps and modelled times are unknown, and their fragmentation is an estimate.',
    ...rows
      .filter(({ rebuilt }) => rebuilt)
      .map(({ policy }) => `${policy} was rebuilt for 32 bits.`),
  ];
  return [{ title: 'Allocators in C', table, notes }];
}

import { counted, grouped } from '../../base/text.ts';
import { FIGURES } from '../../engine/accounts/figures.ts';
import type { Mark } from '../../engine/accounts/snapshot.ts';
import { valueOf } from '../../run/results/figures.ts';
import { isFixed, type Result } from '../../run/results/results.ts';
import { type Detail, spreadOver } from '../detail.ts';
import { numberField, type Section, tableOf, textField } from '../document.ts';
import { figureText } from '../units.ts';

const MOST_MARKS = 20;

export function memorySections(result: Result, detail: Detail): Section[] {
  if (result.library) return [libraryMemory(result, detail)];
  return [fragmentation(result, detail), ...(isFixed(result) ? [] : [pages(result, detail)])];
}

/** The rows of a table. `largestLabel` is false if the largest heap needs no row of its own. */
function momentsOf(
  { peak, largestHeap, marks: all, end }: Result,
  largestLabel: string | false,
  full: boolean,
): { moments: Mark[]; marksNote: string | false } {
  const marks = full ? all : spreadOver(all, MOST_MARKS);
  const moments = [
    { ...peak, label: largestLabel ? 'peak live' : 'peak' },
    ...(largestLabel ? [{ ...largestHeap, label: largestLabel }] : []),
    ...marks.map((mark) => ({ ...mark, label: `mark ${mark.label}` })),
    { ...end, label: 'end' },
  ].toSorted((a, b) => a.ops - b.ops);
  const note = `These are ${marks.length} of ${grouped(all.length)} marks. Add --full for all.`;
  return { moments, marksNote: marks.length < all.length && note };
}

function fragmentation(result: Result, { units, full }: Detail): Section {
  const { bytes, share } = units;
  const { peak, largestHeap, end } = result;
  const isPaged = !isFixed(result);
  const isOnePeak = !isPaged || (peak.ops === largestHeap.ops && !full);
  const { moments, marksNote } = momentsOf(result, !isOnePeak && 'peak heap', full);
  const held = `${bytes(end.peakLiveBytes)} live at most, in a heap of ${bytes(end.peakHeapBytes)}${isPaged ? ' at most' : ''}`;
  return {
    title: 'Fragmentation',
    intro: [`Utilization is ${share(end.utilization)}: ${held}.`],
    table: tableOf(moments, [
      textField('at', (at) => at.label),
      ...FIGURES.flatMap((figure) =>
        figure.inReplayTable === undefined || (figure.key === 'residentBytes' && !isPaged)
          ? []
          : numberField<Mark>(figure.inReplayTable, (at) =>
              figureText(valueOf(figure, result, at), figure.unit, units),
            ),
      ),
      ...(isPaged ? [] : [numberField<Mark>('largest\nfree', (at) => bytes(at.largestFreeBytes))]),
    ]),
    notes: [
      isOnePeak
        ? `Frag. is free over heap. Live bytes ${isPaged ? 'and the heap ' : ''}peak at line ${peak.line}.`
        : `Frag. is free over heap. Live bytes peak at line ${peak.line}, and the heap at line ${largestHeap.line}.`,
      isPaged &&
        moments.every((at) => end.peakResidentBytes > at.residentBytes * 1.01) &&
        `Modelled resident memory peaks at another moment, at ${bytes(end.peakResidentBytes)}.`,
      largestHeap.heapBytes < end.peakHeapBytes &&
        `The heap had ${bytes(end.peakHeapBytes)} only within a call, as when a realloc holds both blocks.`,
      marksNote,
    ].filter((note) => note !== false),
  };
}

function pages({ husky, end }: Result, { units, full }: Detail): Section {
  const moves = husky.chunks_allocated - end.allocs;
  return {
    title: 'Pages and blocks',
    table: tableOf(
      [husky],
      Object.keys(husky).map((name) =>
        numberField(name, () => grouped(husky[name as keyof typeof husky])),
      ),
    ),
    notes: [
      (full || end.reallocs > 0) &&
        `${grouped(moves)} of ${counted(end.reallocs, 'realloc')} moved a block. A move allocates a chunk and frees one.`,
      (full || end.freeLength > 1) &&
        `The largest free block at the end has ${units.bytes(end.largestFreeBytes)}.`,
    ].filter((note) => note !== false),
  };
}

/** A real library has neither fragmentation nor a count of pages. */
function libraryMemory(result: Result, { units, full }: Detail): Section {
  const { bytes, share } = units;
  const { peak, largestHeap, end } = result;
  const isOnePeak = peak.residentBytes === largestHeap.residentBytes;
  const { moments, marksNote } = momentsOf(result, !isOnePeak && 'peak RSS', full);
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
      marksNote,
    ].filter((note) => note !== false),
  };
}

import { counted, grouped } from '../../base/text.ts';
import type { Mark } from '../../engine/snapshot.ts';
import type { Result } from '../../run/results.ts';
import { figure, label, type Section, tableOf } from '../document.ts';
import type { Units } from '../units.ts';

export function memorySections(result: Result, { bytes, share }: Units): Section[] {
  const { peak, marks, end, husky } = result;
  const moments: Mark[] = [
    { ...peak, label: 'peak' },
    ...marks.map((mark) => ({ ...mark, label: `mark ${mark.label}` })),
    { ...end, label: 'end' },
  ];
  const held = `${bytes(end.peakLiveBytes)} live at most, in a heap of ${bytes(end.peakHeapBytes)} at most`;
  const fragmentation: Section = {
    title: 'Fragmentation',
    intro: [`Utilization is ${share(end.utilization)}: ${held}.`],
    table: tableOf(moments, [
      label('at', (at) => at.label),
      figure('heap', (at) => bytes(at.heapBytes)),
      figure('live', (at) => bytes(at.liveBytes)),
      figure('metadata', (at) => bytes(at.metadataBytes)),
      figure('padding', (at) => bytes(at.paddingBytes)),
      figure('free', (at) => bytes(at.freeBytes)),
      figure('fragmentation', (at) => share(at.fragmentation)),
    ]),
    notes: [`Fragmentation is free over heap. Live bytes peak at line ${peak.line}.`],
  };
  const pages: Section = {
    title: 'Pages and blocks',
    table: tableOf(
      [husky],
      Object.keys(husky).map((name) =>
        figure(name, () => grouped(husky[name as keyof typeof husky])),
      ),
    ),
    notes: [
      `Also ${counted(end.reallocs, 'realloc')}. The largest free block at the end has ${bytes(end.largestFreeBytes)}.`,
    ],
  };
  return [fragmentation, pages];
}

import { counted, grouped } from '../../base/text.ts';
import { FIGURES } from '../../engine/figures.ts';
import type { Mark } from '../../engine/snapshot.ts';
import type { Result } from '../../run/results.ts';
import { numberField, textField, type Section, tableOf } from '../document.ts';
import { valueOf } from '../figure-values.ts';
import { figureText, type Units } from '../units.ts';

export function memorySections(result: Result, units: Units): Section[] {
  const { bytes, share } = units;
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
      textField('at', (at) => at.label),
      ...FIGURES.flatMap((figure) =>
        figure.inReplayTable === undefined
          ? []
          : numberField<Mark>(figure.inReplayTable, (at) =>
              figureText(valueOf(figure, result, at), figure.unit, units),
            ),
      ),
    ]),
    notes: [`Fragmentation is free over heap. Live bytes peak at line ${peak.line}.`],
  };
  const pages: Section = {
    title: 'Pages and blocks',
    table: tableOf(
      [husky],
      Object.keys(husky).map((name) =>
        numberField(name, () => grouped(husky[name as keyof typeof husky])),
      ),
    ),
    notes: [
      `Also ${counted(end.reallocs, 'realloc')}. The largest free block at the end has ${bytes(end.largestFreeBytes)}.`,
    ],
  };
  return [fragmentation, pages];
}

import { counted, hex } from '../../base/text.ts';
import type { Result } from '../../run/results/results.ts';
import type { Origin } from '../../watchers/blame/blame.ts';
import type { Detail } from '../detail.ts';
import { type Field, numberField, type Section, tableOf, textField } from '../document.ts';
import { holdingSections, PINS_ARE_NO_SAVING } from './causes.ts';

const ORIGIN: Field<Origin>[] = [
  numberField('line', ({ line }) => String(line)),
  textField('thread', ({ thread }) => thread),
];

export const USUAL_ROWS = 5;
/** Blame for less than this share of the peak heap is not worth a table. */
const LEAST_SHARE = 0.01;

/** Leaves out an empty list, and one that accounts for few bytes unless `rowsAsked` is given. */
export function blameSections(result: Result, detail: Detail, rowsAsked?: number): Section[] {
  const { bytes, count } = detail.units;
  const { pinning, growth, padding } = result.blame;
  const rows = rowsAsked ?? USUAL_ROWS;
  const showsAll = detail.full || rowsAsked !== undefined;
  const leastGrowth = showsAll ? 0 : LEAST_SHARE * result.end.peakHeapBytes;
  // Less than a page could not be given back.
  const leastUnused = showsAll ? 0 : Math.max(leastGrowth, result.pageSize);
  const moment = {
    mark: `At the mark on line ${pinning.line}`,
    peak: 'When live bytes peak',
    end: 'At the end',
  }[pinning.moment];
  const pinners = counted(pinning.blocks, 'block keeps', 'blocks keep');
  const sections: (Section | false)[] = [
    pinning.pinnedBytes >= leastUnused && {
      title: 'Blame: blocks that pin pages',
      intro: [`${moment}, ${pinners} ${bytes(pinning.pinnedBytes)} of unused memory mapped.`],
      table: tableOf(pinning.worst.slice(0, rows), [
        ...ORIGIN,
        textField('block', ({ id }) => id),
        numberField('address', ({ address }) => hex(address)),
        numberField('size', ({ size }) => bytes(size)),
        numberField('pins', ({ pinnedBytes }) => bytes(pinnedBytes)),
      ]),
      notes: result.blame.sites.length > 0 ? [] : [PINS_ARE_NO_SAVING],
    },
    growth.grownBytes >= leastGrowth && {
      title: 'Blame: growth although enough bytes were free',
      intro: [
        `${counted(growth.calls, 'such call')} added ${bytes(growth.grownBytes)} to the heap.`,
      ],
      table: tableOf(growth.worst.slice(0, rows), [
        ...ORIGIN,
        numberField('request', ({ size }) => bytes(size)),
        numberField('grew by', ({ grownBytes }) => bytes(grownBytes)),
        numberField('free then', ({ freeBytes }) => bytes(freeBytes)),
        numberField('largest free', ({ largestFreeBytes }) => bytes(largestFreeBytes)),
      ]),
    },
    result.peak.paddingBytes >= leastUnused && {
      title: 'Blame: sizes with the most padding when live bytes peak',
      table: tableOf(padding.worst.slice(0, rows), [
        numberField('first line', ({ line }) => String(line)),
        ORIGIN[1],
        numberField('request in bytes', ({ size }) => String(size)),
        numberField('blocks', ({ blocks }) => count(blocks)),
        numberField('padding', ({ paddingBytes }) => bytes(paddingBytes)),
      ]),
    },
  ];
  return [
    ...holdingSections(result, detail, rows, showsAll),
    ...sections.filter((section) => section !== false),
  ].filter(({ table }) => table?.rows.length);
}

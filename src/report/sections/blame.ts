import { counted, hex } from '../../base/text.ts';
import type { Blame, Origin } from '../../watchers/blame/blame.ts';
import { type Field, figure, label, type Section, tableOf } from '../document.ts';
import type { Units } from '../units.ts';

const ORIGIN: Field<Origin>[] = [
  figure('line', ({ line }) => String(line)),
  label('thread', ({ thread }) => thread),
];

/** A list with nothing on it is left out. */
export function blameSections(blame: Blame, { bytes, count }: Units, rows: number): Section[] {
  const { pinning, growth, padding } = blame;
  const moment =
    pinning.moment === 'mark' ? `the mark on line ${pinning.line}` : `the ${pinning.moment}`;
  const pinners = counted(pinning.blocks, 'block keeps', 'blocks keep');
  const sections: Section[] = [
    {
      title: 'Blame: blocks that pin pages',
      intro: [`At ${moment}, ${pinners} ${bytes(pinning.pinnedBytes)} of unused memory mapped.`],
      table: tableOf(pinning.worst.slice(0, rows), [
        ...ORIGIN,
        label('block', ({ id }) => id),
        figure('address', ({ address }) => hex(address)),
        figure('size', ({ size }) => bytes(size)),
        figure('pins', ({ pinnedBytes }) => bytes(pinnedBytes)),
      ]),
    },
    {
      title: 'Blame: growth although enough bytes were free',
      intro: [
        `${counted(growth.calls, 'such call')} added ${bytes(growth.grownBytes)} to the heap.`,
      ],
      table: tableOf(growth.worst.slice(0, rows), [
        ...ORIGIN,
        figure('request', ({ size }) => bytes(size)),
        figure('grew by', ({ grownBytes }) => bytes(grownBytes)),
        figure('free then', ({ freeBytes }) => bytes(freeBytes)),
        figure('largest free', ({ largestFreeBytes }) => bytes(largestFreeBytes)),
      ]),
    },
    {
      title: 'Blame: sizes with the most padding at the peak',
      table: tableOf(padding.worst.slice(0, rows), [
        figure('first line', ({ line }) => String(line)),
        ORIGIN[1],
        figure('request in bytes', ({ size }) => String(size)),
        figure('blocks', ({ blocks }) => count(blocks)),
        figure('padding', ({ paddingBytes }) => bytes(paddingBytes)),
      ]),
    },
  ];
  return sections.filter(({ table }) => table?.rows.length);
}

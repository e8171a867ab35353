import { counted, hex } from '../../base/text.ts';
import type { Blame, Origin } from '../../watchers/blame/blame.ts';
import { type Field, numberField, textField, type Section, tableOf } from '../document.ts';
import type { Units } from '../units.ts';

const ORIGIN: Field<Origin>[] = [
  numberField('line', ({ line }) => String(line)),
  textField('thread', ({ thread }) => thread),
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
        textField('block', ({ id }) => id),
        numberField('address', ({ address }) => hex(address)),
        numberField('size', ({ size }) => bytes(size)),
        numberField('pins', ({ pinnedBytes }) => bytes(pinnedBytes)),
      ]),
    },
    {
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
    {
      title: 'Blame: sizes with the most padding at the peak',
      table: tableOf(padding.worst.slice(0, rows), [
        numberField('first line', ({ line }) => String(line)),
        ORIGIN[1],
        numberField('request in bytes', ({ size }) => String(size)),
        numberField('blocks', ({ blocks }) => count(blocks)),
        numberField('padding', ({ paddingBytes }) => bytes(paddingBytes)),
      ]),
    },
  ];
  return sections.filter(({ table }) => table?.rows.length);
}

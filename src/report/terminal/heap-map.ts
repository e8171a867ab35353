import { AddressLine, Coverage, type HeapView } from '../../engine/heap-view.ts';
import { regroup, type Interval } from '../../watchers/timeline.ts';
import { bytesText } from '../units.ts';
import type { Paint, Style } from './text.ts';

const COLUMNS = 64;
const SPARKS = '▁▂▃▄▅▆▇█';

/** By how much of a cell is live bytes. The shades carry the meaning; colour only adds to it. */
const SHADES: { upTo: number; sign: string; style: Style; meaning: string }[] = [
  { upTo: 0, sign: '·', style: 'dim', meaning: 'none' },
  { upTo: 0.25, sign: '░', style: 'red', meaning: 'up to 25%' },
  { upTo: 0.5, sign: '▒', style: 'yellow', meaning: '50%' },
  { upTo: 0.75, sign: '▓', style: 'cyan', meaning: '75%' },
  { upTo: Infinity, sign: '█', style: 'blue', meaning: '100%' },
];

/** The mapped addresses, low to high, each cell shaded by how much of it is live. */
export function heapMap({ mapped, blocks }: HeapView, paint: Paint): string {
  const line = new AddressLine(mapped);
  if (line.bytes === 0) return '';
  const rows = line.bytes <= 65_536 ? 1 : 4;
  const coverage = new Coverage(line, rows * COLUMNS);
  for (const slot of blocks.slots()) coverage.cover(blocks.address(slot), blocks.size(slot));
  const cells = Array.from(coverage.shares, (share) => {
    const { style, sign } = SHADES.find(({ upTo }) => share <= upTo + 1e-9) ?? SHADES[0];
    return paint[style](sign);
  });
  const key = SHADES.map(({ style, sign, meaning }) => `${paint[style](sign)} ${meaning}`);
  return [
    paint.bold(`The heap at its peak, ${bytesText(line.bytes / cells.length)} a cell`),
    ...Array.from(
      { length: rows },
      (_, row) => `     ${cells.slice(row * COLUMNS, (row + 1) * COLUMNS).join('')}`,
    ),
    `     live bytes: ${key.join('  ')}\n`,
  ].join('\n');
}

/** Heap and live bytes from the first call to the last, on one scale. */
export function sparklines(intervals: readonly Interval[], paint: Paint): string {
  if (intervals.length === 0) return '';
  const columns = regroup(intervals, COLUMNS);
  const highest = (key: 'heapBytes' | 'liveBytes'): number =>
    Math.max(...columns.map((column) => column[key]));
  const top = highest('heapBytes') || 1;
  const row = (name: string, key: 'heapBytes' | 'liveBytes', style: Style): string => {
    const sparks = columns.map((column) => SPARKS[Math.ceil((column[key] / top) * 8) - 1] ?? ' ');
    return `${name} ${paint[style](sparks.join(''))} ${bytesText(highest(key))}`;
  };
  const title = paint.bold('From the first call to the last');
  return `${title}\n${row('heap', 'heapBytes', 'yellow')}\n${row('live', 'liveBytes', 'blue')}\n`;
}

import { AddressLine, Coverage, extentOf, type HeapView } from '../../engine/accounts/heap-view.ts';
import type { Engine } from '../../engine/engine.ts';
import { footerOf } from '../../watchers/overhead.ts';
import { type Interval, regroup } from '../../watchers/timeline.ts';
import { bytesText, percentText } from '../units.ts';
import type { Paint, Style } from './text.ts';

const COLUMNS = 64;
const SPARKS = '▁▂▃▄▅▆▇█';

/**
 * By how much of a cell is live bytes, with a sign for each thing that the rest may mostly be. The
 * signs carry the meaning; colour only adds to it.
 */
const SHADES: { upTo: number; free: string; overhead: string; style: Style }[] = [
  { upTo: 0, free: '·', overhead: '+', style: 'dim' },
  { upTo: 0.25, free: '░', overhead: '▂', style: 'red' },
  { upTo: 0.5, free: '▒', overhead: '▄', style: 'yellow' },
  { upTo: 0.75, free: '▓', overhead: '▆', style: 'cyan' },
  { upTo: 1, free: '█', overhead: '█', style: 'blue' },
];

/** The mapped addresses at the peak, low to high, each cell shaded by how much of it is live. */
export function heapMap(view: HeapView, engine: Engine, paint: Paint): string {
  const { mapped, blocks } = view;
  const line = new AddressLine(mapped);
  if (line.bytes === 0) return '';
  const rows = line.bytes <= 65_536 ? 1 : 4;
  const live = new Coverage(line, rows * COLUMNS);
  const used = new Coverage(line, rows * COLUMNS);
  const footer = footerOf(engine);
  let outsideBytes = line.bytes;
  for (const slot of blocks.slots()) {
    const { address, size } = extentOf(view, slot);
    live.cover(blocks.address(slot), blocks.size(slot));
    used.cover(address, size + footer);
    outsideBytes -= size + footer;
  }
  const { heapBytes, liveBytes, freeBytes } = engine.peak.snapshot();
  // Metadata that is part of no block has no known address, so it is spread over what is left.
  const freeShare = outsideBytes > freeBytes ? freeBytes / outsideBytes : 1;
  const shades = Array.from(live.shares, (share, at) => {
    const shade = SHADES.find(({ upTo }) => share <= upTo + 1e-9) ?? SHADES[SHADES.length - 1];
    const free = (1 - used.shares[at]) * freeShare;
    return { ...shade, sign: shade[1 - share - free > free ? 'overhead' : 'free'] };
  });
  const cells = shades.map(({ style, sign }) => paint[style](sign));
  const showsOverhead = shades.some(({ sign, free }) => sign !== free);
  const share = (bytes: number): string => percentText(bytes / heapBytes);
  const { isMeasured } = engine.heap;
  const overhead = `${share(heapBytes - liveBytes - freeBytes)} ${isMeasured ? 'padding' : 'overhead (metadata and padding)'}`;
  const lines = [
    ...Array.from({ length: rows }, (_, row) =>
      cells.slice(row * COLUMNS, (row + 1) * COLUMNS).join(''),
    ),
    `${share(liveBytes)} live, ${overhead}, ${share(freeBytes)} free${isMeasured ? ' or metadata' : ''}`,
    ...keyLines(showsOverhead, paint),
  ];
  const title = paint.bold(
    `The ${isMeasured ? 'resident pages' : 'heap'} when live bytes peak, ${bytesText(line.bytes / cells.length)} a cell`,
  );
  return `${title}\n${lines.map((text) => `     ${text}\n`).join('')}`;
}

function keyLines(showsOverhead: boolean, paint: Paint): string[] {
  if (!showsOverhead) {
    const key = SHADES.map(({ upTo, free, style }) => `${paint[style](free)} ${upTo * 100}%`);
    return [`live in a cell, up to: ${key.join('  ')}`];
  }
  const row = (name: string, cells: string[]): string => name.padEnd(26) + cells.join('');
  const limits = SHADES.map(({ upTo }) => `${upTo * 100}%`.padStart(6));
  const signs = (rest: 'free' | 'overhead'): string =>
    row(
      `the rest mostly ${rest}`,
      SHADES.map((shade) => `     ${paint[shade.style](shade[rest])}`),
    );
  return [row('live in a cell, up to', limits), signs('free'), signs('overhead')];
}

type Level = 'heapBytes' | 'residentBytes' | 'liveBytes';

/** Heap, resident and live bytes from the first call to the last, on one scale. */
export function sparklines(
  intervals: readonly Interval[],
  paint: Paint,
  { isFixed, isMeasured }: Engine['heap'],
): string {
  if (intervals.length === 0) return '';
  const columns = regroup(intervals, COLUMNS);
  const highest = (key: Level): number => Math.max(...columns.map((column) => column[key]));
  const top = Math.max(highest('heapBytes'), isFixed ? 0 : highest('residentBytes'), 1);
  const row = (name: string, key: Level, style: Style): string => {
    const sparks = columns.map((column) => SPARKS[Math.ceil((column[key] / top) * 8) - 1] ?? ' ');
    return `${name} ${paint[style](sparks.join(''))} ${bytesText(highest(key))}`;
  };
  const title = paint.bold(
    `From the first call to the last${isFixed ? '' : ` (RSS is ${isMeasured ? 'measured' : 'modelled'} resident memory)`}`,
  );
  const rows = [
    ...(isMeasured ? [] : [row('heap', 'heapBytes', 'yellow')]),
    ...(isFixed ? [] : [row('RSS ', 'residentBytes', 'cyan')]),
    row('live', 'liveBytes', 'blue'),
  ];
  return `${[title, ...rows].join('\n')}\n`;
}

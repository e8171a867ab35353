// The heap as boxes and the free list as arrows.

import widthOf from 'string-width';
import { counted, hex, printable } from '../../base/text.ts';
import type { Parting } from '../../run/likeness/requirement.ts';
import type { HeapLayout, Piece } from '../../watchers/layout.ts';
import { boxLines } from './grid.ts';
import { type Paint, shortened, type Style, WIDTH, wrapped } from './text.ts';

/** Of a larger heap, only this many blocks around the call's own are drawn. */
const MOST_BOXES = 96;
const MOST_LINKS = 32;

interface Box {
  lines: [name: string, size: string];
  /** From the start of its region. */
  offset: string;
  width: number;
  style: Style;
}

/** Of a big heap, only the blocks around the address in `focus` are drawn. */
export function drawHeap(layout: HeapLayout, focus: number, paint: Paint): string[] {
  const all = layout.regions.flat();
  if (all.length === 0) return ['Nothing is mapped.'];
  const centre = all.findLastIndex(({ address }) => address <= focus);
  const first = Math.max(0, Math.min(centre - MOST_BOXES / 2, all.length - MOST_BOXES));
  const shown = new Set(all.slice(first, first + MOST_BOXES));
  const leftOut = (count: number, where: string): string[] =>
    count > 0 ? [paint.dim(`… ${counted(count, 'more block')} ${where}`)] : [];

  const regions = layout.regions.flatMap((pieces) => {
    const start = pieces[0].address;
    const boxes = pieces.filter((piece) => shown.has(piece)).map((piece) => boxOf(piece, start));
    return boxes.length === 0
      ? []
      : [hex(start), ...inRows(boxes).flatMap((row) => rowLines(row, paint))];
  });
  return [
    ...leftOut(first, 'below'),
    ...regions,
    ...leftOut(all.length - first - shown.size, 'above'),
    ...drawFreeList(layout),
  ];
}

export function drawFreeList({ freeList, showsList }: HeapLayout): string[] {
  const name = showsList ? 'free list:' : 'free gaps:';
  if (freeList.length === 0) return [`${name} empty`];
  const links = freeList
    .slice(0, MOST_LINKS)
    .map(({ address, size }, at) => `→ #${at + 1} ${hex(address)} (${size})`);
  if (freeList.length > MOST_LINKS)
    links.push(`→ ${counted(freeList.length - MOST_LINKS, 'more block')}`);
  const indent = ' '.repeat(name.length);
  return wrapped(links, WIDTH - name.length - 1).map((line, at) => `${at ? indent : name} ${line}`);
}

function boxOf({ address, size, block, place }: Piece, regionStart: number): Box {
  let lines: Box['lines'] = [place === undefined ? 'overhead' : `free #${place}`, String(size)];
  if (block) {
    const header = block.payload - address;
    const parts = [header || [], block.request, size - header - block.request || []];
    lines = [shortened(printable(block.id), 16), parts.flat().join('+')];
  }
  const offset = `+${address - regionStart}`;
  const width = Math.max(...lines.map(widthOf), offset.length - 2);
  return { lines, offset, width, style: block ? 'bold' : place === undefined ? 'dim' : 'green' };
}

function inRows(boxes: readonly Box[]): Box[][] {
  const rows: Box[][] = [];
  let used = WIDTH;
  for (const box of boxes) {
    if (used + box.width + 3 > WIDTH) {
      rows.push([]);
      used = 1;
    }
    rows[rows.length - 1].push(box);
    used += box.width + 3;
  }
  return rows;
}

function rowLines(boxes: readonly Box[], paint: Paint): string[] {
  const contents = boxes.map(({ lines, style }) => paint[style](lines.join('\n')));
  const widths = boxes.map(({ width }) => width);
  const offsets = boxes.map(({ offset, width }) => offset.padEnd(width + 3)).join('');
  return [...boxLines(contents, widths), paint.dim(offsets.trimEnd())];
}

/** Two heaps, one above the other, after the call that they first differ on. */
export function partingText(
  { call, isOfShrunkTrace, heaps }: Parting,
  place: string,
  paint: Paint,
): string {
  const when = `after "${call}" ${isOfShrunkTrace ? 'of the shrunk trace' : `at ${printable(place)}`}`;
  const drawings = heaps.map(({ name, layout, address }) =>
    [paint.bold(`${printable(name)}, ${when}`), ...drawHeap(layout, address, paint)].join('\n'),
  );
  return `${drawings.join('\n\n')}\n`;
}

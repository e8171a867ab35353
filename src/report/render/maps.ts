// The cells of a section's map, in each medium.

import type { MapRow } from '../document.ts';
import { type Paint, type Style } from '../terminal/text.ts';

const SIGNS: Record<string, [sign: string, style: Style]> = {
  0: ['·', 'dim'],
  1: ['░', 'blue'],
  2: ['▒', 'blue'],
  3: ['▓', 'blue'],
  4: ['█', 'blue'],
  X: ['X', 'red'],
  '-': ['─', 'yellow'],
};

function hasRun(maps: readonly MapRow[]): boolean {
  return maps.some(({ cells }) => /[X-]/.test(cells));
}

export function mapLines(maps: readonly MapRow[], paint: Paint): string[] {
  if (maps.length === 0) return [];
  const drawn = (cells: string): string =>
    cells.replace(/./g, (cell) => paint[SIGNS[cell][1]](SIGNS[cell][0]));
  const key = [
    `${drawn('0')} free`,
    `${drawn('1234')} partly to wholly used`,
    ...(hasRun(maps) ? [`${drawn('X')} in the way`, `${drawn('-')} free, in the run`] : []),
  ];
  return [
    ...maps.flatMap(({ caption, cells }) => [caption, `  ${drawn(cells)}`]),
    `  ${key.join('  ')}`,
  ];
}

/** A used cell is filled from the bottom, by quarters. */
export function mapsHtml(maps: readonly MapRow[]): string {
  if (maps.length === 0) return '';
  const cellHtml = (cell: string): string =>
    cell === 'X'
      ? '<i class="lit"></i>'
      : cell === '-'
        ? '<i class="run"></i>'
        : `<i style="--used:${25 * Number(cell)}%"></i>`;
  const rows = maps.map(
    ({ caption, cells }) =>
      `<h4>${caption}</h4><div class="map" role="img" aria-label="${caption}">${cells.replace(/./g, cellHtml)}</div>`,
  );
  const run = '<span class="lit">in the way</span><span class="run">free, in the run</span>';
  return `${rows.join('')}<p class="key"><span class="live">used</span><span class="free">free</span>${hasRun(maps) ? run : ''}</p>`;
}

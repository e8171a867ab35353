import { printable } from '../../base/text.ts';
import type { Parting } from '../../run/likeness/requirement.ts';
import type { Paint } from './text.ts';
import { drawHeap } from './textbook.ts';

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

import { counted, grouped, hex } from '../../../base/text.ts';
import type { Clump } from './clumps.ts';
import type { Texts } from './data.ts';
import { one } from './dom.ts';

const DISTANCE = 14;
const tip = one(document, '#tip', HTMLElement);

/** Shows lines of text near a point of the window. They are only ever text. */
export function showTip(lines: readonly string[], x: number, y: number): void {
  tip.textContent = lines.join('\n');
  tip.hidden = false;
  const fitsBelow = y + DISTANCE + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(x + DISTANCE, innerWidth - tip.offsetWidth - DISTANCE))}px`;
  tip.style.top = `${fitsBelow ? y + DISTANCE : y - DISTANCE - tip.offsetHeight}px`;
}

export function hideTip(): void {
  tip.hidden = true;
}

export function clumpLines(clump: Clump, { names, stacks }: Texts): string[] {
  const { blocks, liveBytes, overheadBytes } = clump;
  const { address, size, line, thread, id, stack } = clump.largest;
  const overhead = `${counted(overheadBytes, 'byte')} of overhead`;
  const block = [
    `block ${names[id]}: ${counted(size, 'byte')} at ${hex(address)}`,
    `from line ${line}, thread ${names[thread]}`,
  ];
  const frames = stacks[stack].map(
    (name, at) => `${at === 0 ? 'allocated in' : 'called from'} ${names[name]}`,
  );
  if (blocks === 1) return [...block, `with ${overhead}`, ...frames];
  const all = `${grouped(blocks)} blocks here hold ${counted(liveBytes, 'byte')}, with ${overhead}.`;
  return [all, 'The largest:', ...block, ...frames];
}

import type { BlockTable } from '../../engine/accounts/block-table.ts';
import { type Frame, NO_STACK } from '../../trace/annotations.ts';
import { homeOf, locationOf, nameOf, remembered } from '../../trace/frames.ts';
import type { StackTable } from '../../trace/stacks.ts';
import type { Site } from './blame.ts';
import { isAllocator, isWrapper } from './wrappers.ts';

/** A frame with no name may be a wrapper, so its callers tell its sites apart. */
const FRAMES_OF_UNNAMED_SITE = 3;
const MOST_HIDDEN_WRAPPERS = 4;
/** All lambdas of a file may have one name, so their lines tell them apart. */
const ANONYMOUS = /^(?:operator\(\)|\{)/;

const FIGURES = [
  'pinnedBytes',
  'pinningBlocks',
  'liveBytesAtPeak',
  'blocksAtPeak',
  'liveBytesAtEnd',
  'blocksAtEnd',
  'grownBytes',
] as const;
type Figure = (typeof FIGURES)[number];
type Figures = Record<Figure, number>;

/** Each figure of a site, by stack. */
export type StackFigures = Record<Figure, ReadonlyMap<number, number>>;

/** Sums by stack. */
export class StackSums extends Map<number, number> {
  add(stack: number, amount: number): void {
    if (stack !== NO_STACK) this.set(stack, (this.get(stack) ?? 0) + amount);
  }
}

export function liveByStack(blocks: BlockTable): { bytes: StackSums; blocks: StackSums } {
  const live = { bytes: new StackSums(), blocks: new StackSums() };
  for (let slot = 0; slot < blocks.length; slot++) {
    if (blocks.address(slot) === 0) continue;
    live.bytes.add(blocks.stack(slot), blocks.size(slot));
    live.blocks.add(blocks.stack(slot), 1);
  }
  return live;
}

/**
 * Splits a stack at the first frame that has a name and is no wrapper. Failing that, a frame with no
 * name will do. If all are wrappers, the site is inside the library.
 */
export function partedStack(all: readonly Frame[]): Pick<Site, 'frames' | 'through'> {
  const named = all.findIndex((frame) => hasName(frame) && !isWrapperOnce(frame));
  const at = named < 0 ? firstOutsideAllocator(all) : named;
  return { frames: all.slice(at), through: all.slice(0, at) };
}

function firstOutsideAllocator(all: readonly Frame[]): number {
  // Frames inside an allocator's frame belong to the allocator, even if they have no names.
  const first = all.slice(0, MOST_HIDDEN_WRAPPERS).findLastIndex(isAllocatorOnce) + 1;
  const own = all.findIndex((frame, at) => at >= first && !isWrapperOnce(frame));
  return own < 0 ? Math.min(first, all.length - 1) : own;
}

export function hasName(frame: Frame): boolean {
  return frame.function !== null || frame.line !== null;
}

/** The frames that identify a site. */
export function tellingFrames(frames: readonly Frame[]): Frame[] {
  return frames.slice(0, frames.length > 0 && hasName(frames[0]) ? 1 : FRAMES_OF_UNNAMED_SITE);
}

/** The same for all stacks whose sites are in one function. */
export function functionKey(frames: readonly Frame[]): string {
  return tellingFrames(frames).map(keyOfFrame).join('\n');
}

/** The same for all stacks of one site: a line, or a function where lines are not known. */
export function siteKey(frames: readonly Frame[], line = frames.at(0)?.line): string {
  return `${functionKey(frames)}\n${line || ''}`;
}

/** One for each line of a site that may have several. */
export function siteKeys({ frames, lines }: Site): string[] {
  return lines.length > 0 ? lines.map((line) => siteKey(frames, line)) : [siteKey(frames)];
}

const keyOfFrame = remembered((frame) => {
  const name = nameOf(frame);
  return `${name} ${ANONYMOUS.test(name) ? locationOf(frame) : homeOf(frame)}`;
});

/** Merges the stacks that have one key. It takes all that have a figure, unless some are chosen. */
export function findSites(
  stacks: StackTable,
  sums: StackFigures,
  keyOf: typeof functionKey = siteKey,
  chosen: Iterable<number> = new Set(FIGURES.flatMap((figure) => [...sums[figure].keys()])),
): Site[] {
  const weighed = Array.from(chosen, (stack) => {
    const own = figuresOf((figure) => sums[figure].get(stack) ?? 0);
    return { stack, own, weight: weightOf(own) };
  });
  const sites = new Map<string, Site>();
  for (const { stack, own, weight } of weighed.toSorted((a, b) => b.weight - a.weight)) {
    const parted = partedStack(stacks.framesOf(stack));
    if (parted.frames.length === 0) continue;
    const key = keyOf(parted.frames);
    const site = sites.get(key) ?? { ...parted, lines: [], ...figuresOf(() => 0) };
    sites.set(key, site);
    for (const figure of FIGURES) site[figure] += own[figure];
    const { line } = parted.frames[0];
    const counts = weight > 0 || site.lines.length === 0;
    if (line && counts && !site.lines.includes(line)) site.lines.push(line);
  }
  return [...sites.values()];
}

/** Sites are chosen for what they pin or hold, so that neither kind crowds out the other. */
export function weightiest(sites: readonly Site[], rows: number): Site[] {
  const byPins = sites.toSorted(
    (a, b) =>
      b.pinnedBytes - a.pinnedBytes ||
      b.liveBytesAtEnd - a.liveBytesAtEnd ||
      weightOf(b) - weightOf(a),
  );
  const byWeight = byPins.slice(1).toSorted((a, b) => weightOf(b) - weightOf(a));
  const chosen = new Set([...byPins.slice(0, 1), ...byWeight].slice(0, rows));
  return byPins.filter((site) => chosen.has(site));
}

export function weightOf({ pinnedBytes, liveBytesAtPeak, liveBytesAtEnd }: Figures): number {
  return Math.max(pinnedBytes || 0, liveBytesAtPeak, liveBytesAtEnd);
}

function figuresOf(value: (figure: Figure) => number): Figures {
  return Object.fromEntries(FIGURES.map((figure) => [figure, value(figure)])) as Figures;
}

const isWrapperOnce = remembered(isWrapper);
const isAllocatorOnce = remembered(isAllocator);

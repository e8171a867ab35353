import type { BlockTable } from '../../engine/accounts/block-table.ts';
import { type Frame, NO_STACK } from '../../trace/annotations.ts';
import type { StackTable } from '../../trace/stacks.ts';
import type { Site } from './blame.ts';
import { isAllocator, isWrapper, remembered } from './wrappers.ts';

/** A frame with no name may be a wrapper, so its callers tell its sites apart. */
const FRAMES_OF_UNNAMED_SITE = 3;
const MOST_HIDDEN_WRAPPERS = 4;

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

/** Splits a stack at the first frame that is not a wrapper. If all are, the site is inside the library. */
export function partedStack(all: readonly Frame[]): Pick<Site, 'frames' | 'through'> {
  const named = all.findIndex((frame) => frame.function !== null && !isWrapperOnce(frame));
  // Frames inside an allocator's frame belong to the allocator, even if they have no names.
  const inner = all.slice(0, Math.min(named < 0 ? all.length : named, MOST_HIDDEN_WRAPPERS));
  const first = inner.findLastIndex(isAllocatorOnce) + 1;
  const own = all.findIndex((frame, at) => at >= first && !isWrapperOnce(frame));
  const at = own < 0 ? Math.min(first, all.length - 1) : own;
  return { frames: all.slice(at), through: all.slice(0, at) };
}

/** The frames that identify a site: its own, and its callers' up to the first that has a name. */
export function tellingFrames(frames: readonly Frame[]): Frame[] {
  const named = frames.findIndex((frame) => frame.function !== null || frame.line !== null);
  return frames.slice(0, Math.min(named < 0 ? Infinity : named + 1, FRAMES_OF_UNNAMED_SITE));
}

/** The same for all stacks of one site. */
export function siteKey(frames: readonly Frame[]): string {
  const keys = tellingFrames(frames).map((frame) =>
    frame.line ? [frame.function, frame.file, frame.line] : frame,
  );
  return JSON.stringify(keys);
}

/** The weightiest sites, the one that pins the most first. */
export function findSites(
  stacks: StackTable,
  sums: Record<Figure, StackSums>,
  rows: number,
): Site[] {
  const sites = new Map<string, { site: Site; weightOfShown: number }>();
  for (const stack of new Set(FIGURES.flatMap((figure) => [...sums[figure].keys()]))) {
    const parted = partedStack(stacks.framesOf(stack));
    if (parted.frames.length === 0) continue;
    const own = figuresOf((figure) => sums[figure].get(stack) ?? 0);
    const key = siteKey(parted.frames);
    const entry = sites.get(key) ?? {
      site: { ...parted, ...figuresOf(() => 0) },
      weightOfShown: 0,
    };
    sites.set(key, entry);
    for (const figure of FIGURES) entry.site[figure] += own[figure];
    if (weightOf(own) <= entry.weightOfShown) continue;
    entry.weightOfShown = weightOf(own);
    Object.assign(entry.site, parted);
  }
  return weightiest(
    Array.from(sites.values(), ({ site }) => site),
    rows,
  );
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

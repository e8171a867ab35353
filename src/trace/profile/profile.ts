// A heap profile: the live bytes of each call stack. It is the same under every policy.

import { type Frame, UNKNOWN_FRAME } from '../annotations.ts';
import { StackTable } from '../stacks.ts';
import type { StoredTrace } from '../store/call-store.ts';
import { type Clock, walk } from './walk.ts';

/** `peak` is when the trace's live bytes are highest, and `growth` is over its second half. */
export const PROFILE_VIEWS = ['peak', 'end', 'growth'] as const;
export type ProfileView = (typeof PROFILE_VIEWS)[number];
export type LiveBytes = Record<ProfileView | 'beforeExit', number>;

/** With fewer reuses than this, a run has no repeated work to be measured by. */
export const LEAST_REUSES = 16;

export interface Profile {
  stacks: StackTable;
  /** For every stack that allocates. */
  byStack: Map<number, LiveBytes>;
  peakRow: number;
  end: Clock;
}

export function profileOf(trace: StoredTrace): Profile {
  const stacks = new StackTable();
  let [liveBytes, peakBytes, peakRow, definitions] = [0, 0, 0, 0];
  const { end } = walk(trace.batches(), {
    accountOf: () => true,
    define: (annotation) => stacks.define(annotation, definitions++),
    change(_, bytes, _blocks, { row }) {
      liveBytes += bytes;
      if (liveBytes <= peakBytes) return;
      peakBytes = liveBytes;
      peakRow = row;
    },
  });

  const byStack = new Map<number, LiveBytes>();
  walk(trace.batches(), {
    accountOf(stack) {
      if (!byStack.has(stack)) byStack.set(stack, { peak: 0, end: 0, growth: 0, beforeExit: 0 });
      return byStack.get(stack)!;
    },
    change(live, bytes, _blocks, now) {
      live.end += bytes;
      if (now.row <= peakRow) live.peak += bytes;
      if (isInSecondHalf(now, end)) live.growth += bytes;
      if (isBeforeExit(now, end)) live.beforeExit += bytes;
    },
  });
  for (const live of byStack.values()) live.growth = Math.max(live.growth, 0);
  return { stacks, byStack, peakRow, end };
}

/** A program may still allocate a little after it has freed its data. */
export function isBeforeExit(now: Readonly<Clock>, end: Clock): boolean {
  return now.allocations < 0.99 * end.allocations;
}

export function isInSecondHalf(now: Readonly<Clock>, end: Clock): boolean {
  return end.reuses < LEAST_REUSES
    ? 2 * now.allocations > end.allocations
    : 2 * now.reuses > end.reuses;
}

/** The stacks that have bytes in any of the views, each with its innermost frame first. */
export function* stacksOf(
  { stacks, byStack }: Profile,
  views: readonly ProfileView[],
): Generator<[readonly Frame[], LiveBytes]> {
  for (const [stack, live] of byStack) {
    if (views.every((view) => live[view] === 0)) continue;
    const frames = stacks.framesOf(stack);
    yield [frames.length > 0 ? frames : [UNKNOWN_FRAME], live];
  }
}

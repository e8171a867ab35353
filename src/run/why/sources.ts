// The history of each source of blocks: a line of code, or one call stack that holds much of a line's.

import { sumOf } from '../../base/statistics.ts';
import { locationOf } from '../../trace/frames.ts';
import { isBeforeExit, isInSecondHalf, type Profile } from '../../trace/profile/profile.ts';
import { walk } from '../../trace/profile/walk.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import type { CallTest } from '../../trace/store/edits.ts';
import { partedStack, functionKey } from '../../watchers/blame/sites.ts';
import { type Growth, GrowthCurve } from './growth.ts';

/** A table and a leak may come from one helper, so a stack with this share of a line is judged alone. */
const OWN_SHARE = 0.2;
/** Sources with fewer bytes at the end than this share of the least leak are not followed. */
const LEAST_FOLLOWED = 1 / 32;

export class Source {
  readonly stacks: number[] = [];
  peakBytes = 0;
  bytesBeforeExit = 0;
  endBytes = 0;
  endBlocks = 0;
  highestBytes = 0;
  /** The least that it held in the second half of the program's repeated work. */
  steadyBytes = 0;
  lowestAfterPeak = 0;
  growth: Growth | undefined = undefined;
  /** Whether it would be a leak, but for the frees at the exit. */
  growsUntilExit = false;

  /** `site` is the key of its function. It is empty for calls with no stack. */
  constructor(readonly site: string) {}
}

export interface Sources {
  all: Source[];
  /** Picks the calls for the blocks that some growing sources never free. */
  leakedBy(sources: readonly Source[]): CallTest;
}

export function sourcesOf(trace: StoredTrace, profile: Profile, leastLeak: number): Sources {
  const { end, peakRow } = profile;
  const curveTo = (endBytes: number): GrowthCurve | undefined =>
    endBytes > LEAST_FOLLOWED * leastLeak ? new GrowthCurve(endBytes) : undefined;
  const lines = divide(profile).map((sources) => {
    const endBytes = sumOf(sources, (source) => source.endBytes);
    const whole = sources.length > 1 ? curveTo(endBytes) : undefined;
    const accounts = sources.map((source) => ({
      source,
      liveBytes: 0,
      curve: curveTo(source.endBytes),
      toExit: curveTo(source.bytesBeforeExit),
      whole,
    }));
    return { accounts, whole, endBytes };
  });
  const accounts = lines.flatMap((line) => line.accounts);
  const byStack = new Map(
    accounts.flatMap((account) => account.source.stacks.map((stack) => [stack, account] as const)),
  );
  const { survivors, firstRows } = walk(trace.batches(), {
    accountOf: (stack) => byStack.get(stack)!,
    change(account, bytes, blocks, now) {
      const { source, curve, toExit, whole } = account;
      const live = (account.liveBytes += bytes);
      curve?.change(bytes, now);
      whole?.change(bytes, now);
      if (isBeforeExit(now, end)) toExit?.change(bytes, now);
      source.endBlocks += blocks;
      source.highestBytes = Math.max(source.highestBytes, live);
      source.lowestAfterPeak = now.row <= peakRow ? live : Math.min(source.lowestAfterPeak, live);
      if (!isInSecondHalf(now, end)) source.steadyBytes = live;
      else if (now.reuses < end.reuses) source.steadyBytes = Math.min(source.steadyBytes, live);
    },
  });
  for (const line of lines) {
    for (const { source, curve, toExit } of line.accounts) {
      source.growth = curve?.growthUntil(end);
      source.growsUntilExit = toExit?.growthUntil(end) !== undefined;
    }
    // One leak may pass from stack to stack, as when a JIT compiles its callers.
    const growth = line.whole?.growthUntil(end);
    if (!growth || (!growth.isEven && line.accounts.some(({ source }) => source.growth))) continue;
    for (const { source } of line.accounts)
      source.growth = {
        ...growth,
        bytes: Math.round((growth.bytes * source.endBytes) / line.endBytes),
      };
  }
  const owners = survivors.map((account) => account?.source);
  const fromRows = owners.map((source, slot) =>
    source?.growth ? Math.max(firstRows[slot], source.growth.firstRow) : Infinity,
  );
  return {
    all: accounts.map(({ source }) => source),
    leakedBy(sources) {
      const chosen = new Set<Source | undefined>(sources);
      return (_stack, slot, row) => row >= fromRows[slot] && chosen.has(owners[slot]);
    },
  };
}

/** The sources of each line. */
function divide({ stacks, byStack }: Profile): Source[][] {
  const lines = new Map<string, { site: string; stacks: number[] }>();
  for (const stack of byStack.keys()) {
    const { frames } = partedStack(stacks.framesOf(stack));
    const site = functionKey(frames);
    const key = site && `${site} ${locationOf(frames[0])}`;
    if (!lines.has(key)) lines.set(key, { site, stacks: [] });
    lines.get(key)!.stacks.push(stack);
  }
  return [...lines.values()].map((line) => {
    const endBytes = sumOf(line.stacks, (stack) => byStack.get(stack)!.end);
    const sources = [new Source(line.site)];
    for (const stack of line.stacks) {
      const { peak, beforeExit, end } = byStack.get(stack)!;
      const isAlone = end > OWN_SHARE * endBytes;
      const source = sources[isAlone ? sources.push(new Source(line.site)) - 1 : 0];
      source.stacks.push(stack);
      source.peakBytes += peak;
      source.bytesBeforeExit += beforeExit;
      source.endBytes += end;
    }
    return sources.filter((source) => source.stacks.length > 0);
  });
}

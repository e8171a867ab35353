// Looks for the parameters under which a policy would have printed the other log.

import { Engine, type EngineOptions } from '../../engine/engine.ts';
import { TextLog } from '../../engine/text-log.ts';
import type { HeapOptions } from '../../heap/heap.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { settingText } from '../../policies/parameters.ts';
import type { Policy } from '../../policies/policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import { type Agreement, DesignSearch, type Settings, specOf } from '../likeness/search.ts';
import { loadPolicy } from '../load/load-policy.ts';
import { builtInOf, settingsIn } from '../load/spec.ts';
import { LogCursor, type LogLine, meaningOf } from './log.ts';
import { matchCall } from './match-call.ts';

export interface Explanation {
  spec: string;
  /** What must change besides the policy. */
  heap: HeapOptions;
  /** The trace's line at which the two still differ. Missing if they never do. */
  partsAt?: number;
}

/** The start of a trace and of the log. */
interface Evidence {
  calls: CallBatch;
  lines: readonly LogLine[];
  isWhole: boolean;
}

type Candidate = Agreement & { explanation: Explanation };

const BUDGET = { calls: 600_000, overhead: 50 };
const HEADERS = [8, 16, 24, 32, 40, 48, 56, 64, 4, 12, 20, 28];
const ALIGNMENTS = [1, 8, 16, 4];
/** Mappings need not touch, and a Mac has larger pages. */
const OTHER_HEAPS: HeapOptions[] = [{ placement: 'isolated' }, { pageSize: 16_384 }];

/** Undefined if nothing agrees with the log for longer than the built-in policy of `spec` does. */
export async function explain(
  spec: string,
  evidence: Evidence,
  options: EngineOptions,
): Promise<Explanation | undefined> {
  const search = new DesignSearch<Candidate>(BUDGET);
  const on =
    (heap: HeapOptions) =>
    async (candidate: string): Promise<Candidate> => {
      const calls = await agreeingCalls(candidate, evidence, { ...options, ...heap });
      const isComplete = calls === evidence.calls.length;
      const partsAt = isComplete ? undefined : evidence.calls.line[calls];
      return { calls, isComplete, explanation: { spec: candidate, heap, partsAt } };
    };

  async function tryDesign(policy: Policy, given: Settings, heap: HeapOptions): Promise<void> {
    const header = settingText(policy.parameters?.header?.default ?? 0);
    await search.climb(policy, { header, ...given }, on(heap));
    // The first call depends on both the header and the alignment, so those may have to move together.
    const starts = ALIGNMENTS.flatMap((align) =>
      HEADERS.map((bytes) => ({ ...given, header: String(bytes), align: String(align) })),
    );
    let [best, furthest] = [given, -1];
    for (const [candidate, start] of new Map(starts.map((one) => [specOf(policy, one), one]))) {
      const calls = await search.attempt(candidate, on(heap));
      if (calls > furthest) [best, furthest] = [start, calls];
    }
    if (furthest > 0) await search.climb(policy, best, on(heap));
  }

  const policy = builtInOf(spec)!;
  await search.attempt(spec, on({}));
  const asGiven = search.best;
  const settings = Object.fromEntries(settingsIn(spec).map((one) => one.split('='))) as Settings;
  for (const heap of [{}, ...OTHER_HEAPS]) await tryDesign(policy, settings, heap);
  const nearest = search.best;
  // Another design is worth naming only if it explains everything.
  for (const other of BUILT_IN.values()) if (other !== policy) await tryDesign(other, {}, {});
  const found = search.best?.isComplete ? search.best : nearest;
  return found === asGiven ? undefined : found?.explanation;
}

async function agreeingCalls(
  spec: string,
  { calls, lines, isWhole }: Evidence,
  options: EngineOptions,
): Promise<number> {
  const log = new TextLog();
  const engine = new Engine(await loadPolicy(spec), options, log);
  const theirs = new LogCursor(lines);
  for (let at = 0; at < calls.length; at++) {
    const slot = calls.slot[at];
    const oldSize = slot < engine.blocks.length ? engine.blocks.size(slot) : 0;
    engine.play(calls, at, at + 1);
    const { header } = engine.allocator;
    const call = {
      op: calls.op[at],
      size: calls.size[at],
      oldSize,
      header,
      lines: log.takeLines(),
    };
    if (call.lines.length === 0) continue;
    // The next call may be one that prints nothing, so it is left unknown.
    const level = matchCall(call, undefined, theirs)?.level;
    if (level === 'ended' && !isWhole) return calls.length;
    if (level !== undefined && level !== 'wording') return at;
  }
  // Lines that are left over from the last call are a difference too.
  const next = theirs.peek();
  const isLeftOver = isWhole && next && meaningOf(next.text).kind !== 'other';
  return isLeftOver ? calls.length - 1 : calls.length;
}

// Looks for the parameters under which a policy would have printed the other log.

import { InputError } from '../../base/errors.ts';
import { Engine, type EngineOptions } from '../../engine/engine.ts';
import { TextLog } from '../../engine/text-log.ts';
import type { HeapOptions } from '../../heap/heap.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { settingText } from '../../policies/parameters.ts';
import type { Policy } from '../../policies/policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import { climb, type Settings, specOf } from '../likeness/climb.ts';
import { loadPolicy } from '../load-policy.ts';
import { LogCursor, type LogLine, meaningOf } from './log.ts';
import { matchCall } from './match-call.ts';

export interface Explanation {
  spec: string;
  /** What must change besides the policy. */
  heap: HeapOptions;
  /** The trace's line at which they part even so. Missing if they never do. */
  partsAt?: number;
}

/** The start of a trace and of the log. */
interface Evidence {
  calls: CallBatch;
  lines: readonly LogLine[];
  isWhole: boolean;
}

/** Calls that the search may replay in all. A count, not a time, so that the outcome repeats. */
const BUDGET = 600_000;
const TRIAL_OVERHEAD = 50;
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
  const [name, ...given] = spec.split(':');
  const policy = BUILT_IN.get(name.toLowerCase())!;
  const search = new Search(evidence, options);
  await search.attempt(spec, {});
  const asGiven = search.best;
  const settings = Object.fromEntries(given.map((setting) => setting.split('='))) as Settings;
  for (const heap of [{}, ...OTHER_HEAPS]) await search.tune(policy, settings, heap);
  const nearest = search.best;
  // Another design is worth naming only if it explains everything.
  for (const other of BUILT_IN.values()) if (other !== policy) await search.tune(other, {}, {});
  const found = search.best?.partsAt === undefined ? search.best : nearest;
  return found === asGiven ? undefined : found;
}

class Search {
  best: Explanation | undefined = undefined;
  private bestReach = -1;
  private budget = BUDGET;

  constructor(
    private readonly evidence: Evidence,
    private readonly options: EngineOptions,
  ) {}

  async tune(policy: Policy, given: Settings, heap: HeapOptions): Promise<void> {
    const header = settingText(policy.parameters?.header?.default ?? 0);
    const attempt = (spec: string): Promise<number> => this.attempt(spec, heap);
    await climb(policy, { header, ...given }, attempt);
    // The first call depends on both the header and the alignment, so those may have to move together.
    const starts = new Map<string, Settings>();
    for (const align of ALIGNMENTS) {
      for (const bytes of HEADERS) {
        const start = { ...given, header: String(bytes), align: String(align) };
        starts.set(specOf(policy, start), start);
      }
    }
    let [best, furthest] = [given, -1];
    for (const [spec, start] of starts) {
      const reach = await attempt(spec);
      if (reach > furthest) [best, furthest] = [start, reach];
    }
    if (furthest > 0) await climb(policy, best, attempt);
  }

  /** Returns how many calls agree: none, once the search is over. */
  async attempt(spec: string, heap: HeapOptions): Promise<number> {
    if (this.budget <= 0 || (this.best && this.best.partsAt === undefined)) return 0;
    const { calls } = this.evidence;
    try {
      const reach = await this.follow(spec, heap);
      this.budget -= reach + TRIAL_OVERHEAD;
      if (reach <= this.bestReach) return reach;
      this.best = { spec, heap, ...(reach < calls.length && { partsAt: calls.line[reach] }) };
      return (this.bestReach = reach);
    } catch (error) {
      // Not all values go together.
      if (error instanceof InputError) return 0;
      throw error;
    }
  }

  private async follow(spec: string, heap: HeapOptions): Promise<number> {
    const { calls, lines } = this.evidence;
    const log = new TextLog();
    const engine = new Engine(await loadPolicy(spec), { ...this.options, ...heap }, log);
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
      if (level === 'ended' && !this.evidence.isWhole) return calls.length;
      if (level !== undefined && level !== 'wording') return at;
    }
    // Lines that are left over from the last call are a difference too.
    const next = theirs.peek();
    const isLeftOver = this.evidence.isWhole && next && meaningOf(next.text).kind !== 'other';
    return isLeftOver ? calls.length - 1 : calls.length;
  }
}

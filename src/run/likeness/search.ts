// Looks for the built-in design, with parameters, that places blocks as an allocator did.

import { InputError } from '../../base/errors.ts';
import { sumOf } from '../../base/statistics.ts';
import type { EngineOptions } from '../../engine/engine.ts';
import { callText } from '../../engine/watcher.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { loadPolicy } from '../load-policy.ts';
import { climb } from './climb.ts';
import { Follower } from './follower.ts';
import { plainFirst, type Recording } from './recording.ts';

/** These are keys of the JSON output. */
export interface Likeness {
  /** A spec that replay takes. */
  design: string;
  /** How many calls it answered alike, before a difference or in all. */
  calls: number;
  /** How many bytes higher the allocator's blocks lie on the break. */
  shift: number;
  /** Missing if there is none. */
  difference?: {
    trace: string;
    line: number;
    call: string;
    address: number;
    designAddress: number;
  };
}

export interface Evidence {
  recordings: readonly Recording[];
  header: number;
  emulated: readonly string[];
  options: EngineOptions;
  /** A design to try before any other. */
  likely?: string;
}

/** Calls that the search may replay in all. A count, not a time, so that the outcome repeats. */
const BUDGET = 8_000_000;
const TRIAL_OVERHEAD = 200;

/** Undefined if none places even the first block alike. */
export async function findLikeness(evidence: Evidence): Promise<Likeness | undefined> {
  const search = new Search(evidence);
  if (evidence.likely !== undefined) await search.attempt(evidence.likely);
  for (const policy of BUILT_IN.values())
    await climb(policy, { header: String(evidence.header) }, (spec) => search.attempt(spec));
  return search.best?.calls ? search.best : undefined;
}

class Search {
  best: Likeness | undefined = undefined;
  private readonly recordings: readonly Recording[];
  private budget = BUDGET;

  constructor(private readonly evidence: Evidence) {
    this.recordings = plainFirst(evidence.recordings);
    this.budget += sumOf(this.recordings, ({ batch }) => batch.length);
  }

  /** Returns how many calls the design answers alike: none, once the search is over. */
  async attempt(spec: string): Promise<number> {
    if (this.budget <= 0 || (this.best && !this.best.difference)) return 0;
    try {
      const likeness = await this.follow(spec);
      this.budget -= likeness.calls + TRIAL_OVERHEAD;
      if (!this.best || isCloser(likeness, this.best)) this.best = likeness;
      return likeness.calls;
    } catch (error) {
      // Not all values go together.
      if (error instanceof InputError) return 0;
      throw error;
    }
  }

  private async follow(design: string): Promise<Likeness> {
    const policy = await loadPolicy(design);
    const { emulated, options } = this.evidence;
    let calls = 0;
    let shift: number | undefined;
    for (const { trace, batch, addresses } of this.recordings) {
      const follower = new Follower(policy, emulated, options);
      follower.shift = shift;
      for (let at = 0; at < batch.length; at++, calls++) {
        if (follower.agrees(batch, at, addresses[at])) continue;
        const { current } = follower.engine;
        const place = { trace, line: current.line, call: callText(current) };
        const difference = { ...place, address: addresses[at], designAddress: current.address };
        return { design, calls, shift: follower.shift ?? 0, difference };
      }
      shift = follower.shift;
    }
    return { design, calls, shift: shift ?? 0 };
  }
}

/** Of two that agree for as long, the one that needs fewer parameters. */
function isCloser(one: Likeness, other: Likeness): boolean {
  const parameters = ({ design }: Likeness): number => design.split(':').length;
  return one.calls === other.calls ? parameters(one) < parameters(other) : one.calls > other.calls;
}

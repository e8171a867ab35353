// Looks for the built-in design, with parameters, that places blocks as an allocator did.

import { sumOf } from '../../base/statistics.ts';
import { letSignalsIn } from '../../base/system/event-loop.ts';
import { callText } from '../../engine/watcher.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { loadPolicy } from '../load/load-policy.ts';
import { settingsIn } from '../load/spec.ts';
import { Follower } from './follower.ts';
import { type Placements, plainFirst } from './placements.ts';
import { type Agreement, DesignSearch } from './search.ts';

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

export interface LikenessEvidence {
  placements: readonly Placements[];
  header: number;
  emulated: readonly string[];
  /** A design to try before any other. */
  likely?: string;
}

type Candidate = Agreement & { likeness: Likeness };

const BUDGET = { calls: 8_000_000, overhead: 200 };

/** Undefined if no design places even the first block alike. */
export async function findLikeness(evidence: LikenessEvidence): Promise<Likeness | undefined> {
  const placements = plainFirst(evidence.placements);
  const calls = BUDGET.calls + sumOf(placements, ({ batch }) => batch.length);
  const search = new DesignSearch<Candidate>({ ...BUDGET, calls }, hasFewerParameters);
  const compare = async (spec: string): Promise<Candidate> => {
    const likeness = await likenessTo(spec, { ...evidence, placements });
    return { likeness, calls: likeness.calls, isComplete: !likeness.difference };
  };
  if (evidence.likely !== undefined) await search.attempt(evidence.likely, compare);
  for (const policy of BUILT_IN.values())
    await search.climb(policy, { header: String(evidence.header) }, compare);
  return search.best?.calls ? search.best.likeness : undefined;
}

async function likenessTo(
  design: string,
  { placements, emulated }: LikenessEvidence,
): Promise<Likeness> {
  const policy = await loadPolicy(design);
  let calls = 0;
  let shift: number | undefined;
  for (const { trace, batch, addresses, options } of placements) {
    await letSignalsIn();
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

function hasFewerParameters(one: Candidate, other: Candidate): boolean {
  return settingsIn(one.likeness.design).length < settingsIn(other.likeness.design).length;
}

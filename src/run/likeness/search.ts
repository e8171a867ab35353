// Looks for the built-in design, with parameters, that places blocks as an allocator did. The first
// difference usually comes of one parameter, so one is changed at a time, for as long as that helps.

import { InputError } from '../../base/errors.ts';
import { sumOf } from '../../base/statistics.ts';
import type { EngineOptions } from '../../engine/engine.ts';
import { callText } from '../../engine/watcher.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { type Parameter, settingText } from '../../policies/parameters.ts';
import { loadPolicy } from '../load-policy.ts';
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

type Settings = Record<string, string>;

/** Calls that the search may replay in all. A count, not a time, so that the outcome repeats. */
const BUDGET = 8_000_000;
const TRIAL_OVERHEAD = 200;

/** A leftover that no block has, for an allocator that never splits. */
const NEVER = '1G';

const upTo = (count: number): number[] => Array.from({ length: count + 1 }, (_, at) => at);
const powers = (from: number, to: number): number[] =>
  upTo(to - from).map((at) => 2 ** (from + at));

/** The values worth trying for each number, the likelier first. The rest keep their defaults. */
const NUMBERS: Partial<Record<string, (header: number) => (number | string)[]>> = {
  header: (header) => [header, 8, 16, 24, 32],
  align: () => [8, 16, 4, 1, 32, 64],
  leftover: (header) => [
    ...upTo(96)
      .toSorted((a, b) => Math.sign(a % 8) - Math.sign(b % 8))
      .map((extra) => header + extra),
    NEVER,
  ],
  tag: () => [4, 8, 16],
  chunk: () => [0, ...powers(4, 16)],
  classes: () => [1, 8, 10, 12, 14, 16, 20, 32],
  min: () => powers(4, 7),
  max: () => powers(12, 24),
};

/** Undefined if none places even the first block alike. */
export async function findLikeness(evidence: Evidence): Promise<Likeness | undefined> {
  const search = new Search(evidence);
  if (evidence.likely !== undefined) await search.attempt(evidence.likely);
  for (const [name, { parameters = {} }] of BUILT_IN) await search.climb(name, parameters);
  return search.best?.calls ? search.best : undefined;
}

class Search {
  best: Likeness | undefined = undefined;
  private readonly evidence: Evidence;
  private readonly recordings: readonly Recording[];
  private budget = BUDGET;

  constructor(evidence: Evidence) {
    this.evidence = evidence;
    this.recordings = plainFirst(evidence.recordings);
    this.budget += sumOf(this.recordings, ({ batch }) => batch.length);
  }

  async climb(name: string, parameters: Readonly<Record<string, Parameter>>): Promise<void> {
    const specOf = (settings: Settings): string =>
      [
        name,
        ...Object.keys(parameters).flatMap((key) =>
          key in settings ? `${key}=${settings[key]}` : [],
        ),
      ].join(':');
    const changed = (settings: Settings, key: string, value: string): Settings => {
      const { [key]: _old, ...rest } = settings;
      const parameter = parameters[key];
      const isDefault = value === settingText(parameter.default) && !('follows' in parameter);
      return isDefault ? rest : { ...rest, [key]: value };
    };
    const { header } = this.evidence;
    let settings = 'header' in parameters ? changed({}, 'header', String(header)) : {};
    let reach = await this.attempt(specOf(settings));

    for (let before = -1; reach > before;) {
      before = reach;
      for (const [key, parameter] of Object.entries(parameters)) {
        // This one has many values, and none of them moves the first block.
        if (key === 'leftover' && reach === 0) continue;
        for (const value of valuesOf(key, parameter, header)) {
          const candidate = changed(settings, key, value);
          if (specOf(candidate) === specOf(settings)) continue;
          const further = await this.attempt(specOf(candidate));
          if (further > reach) [settings, reach] = [candidate, further];
        }
      }
    }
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

function valuesOf(key: string, parameter: Parameter, header: number): string[] {
  if ('choices' in parameter) return [...parameter.choices];
  if (typeof parameter.default === 'boolean') return ['on', 'off'];
  return (NUMBERS[key]?.(header) ?? []).map(String);
}

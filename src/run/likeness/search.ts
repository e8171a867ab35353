// The search for a built-in design, with parameters, that does what another allocator did.

import { InputError } from '../../base/errors.ts';
import { letSignalsIn } from '../../base/system/event-loop.ts';
import { type Parameter, settingText } from '../../policies/parameters.ts';
import type { Policy } from '../../policies/policy.ts';

/** Values as a user would write them. */
export type Settings = Partial<Record<string, string>>;

/** A leftover larger than any block, for an allocator that never splits. */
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
  word: () => [4, 8],
  chunk: () => [0, ...powers(4, 16)],
  classes: () => [1, 8, 10, 12, 14, 16, 20, 32],
  min: () => powers(4, 7),
  max: () => powers(12, 24),
};

/** How far one candidate agreed with the allocator. */
export interface Agreement {
  calls: number;
  isComplete: boolean;
}

export interface Budget {
  /** Calls that the search may replay in all. A count, not a time, so that the outcome repeats. */
  calls: number;
  /** What setting up a candidate costs, in calls. */
  overhead: number;
}

type Compare<A> = (spec: string) => Promise<A>;

/** Keeps the candidate that agrees the longest, until one agrees throughout or the budget is spent. */
export class DesignSearch<A extends Agreement> {
  best: A | undefined = undefined;
  private spent = 0;

  constructor(
    private readonly budget: Budget,
    private readonly winsTie: (one: A, best: A) => boolean = () => false,
  ) {}

  /** Returns how many calls agree: none, once the search is over. */
  async attempt(spec: string, compare: Compare<A>): Promise<number> {
    const { best, budget } = this;
    if (this.spent >= budget.calls || best?.isComplete) return 0;
    await letSignalsIn();
    try {
      const one = await compare(spec);
      this.spent += one.calls + budget.overhead;
      if (!best || one.calls > best.calls || (one.calls === best.calls && this.winsTie(one, best)))
        this.best = one;
      return one.calls;
    } catch (error) {
      // Not all values go together.
      if (error instanceof InputError) return 0;
      throw error;
    }
  }

  /** The first difference usually comes from one parameter, so this changes one at a time. */
  async climb(policy: Policy, start: Settings, compare: Compare<A>): Promise<void> {
    let settings = start;
    let reach = await this.attempt(specOf(policy, settings), compare);
    for (let before = -1; reach > before;) {
      before = reach;
      for (const [key, parameter] of Object.entries(policy.parameters ?? {})) {
        // `leftover` has many values, and none of them moves the first block.
        if (key === 'leftover' && reach === 0) continue;
        for (const value of valuesOf(key, parameter, Number(settings.header ?? 0))) {
          const candidate = { ...settings, [key]: value };
          if (specOf(policy, candidate) === specOf(policy, settings)) continue;
          const further = await this.attempt(specOf(policy, candidate), compare);
          if (further > reach) [settings, reach] = [candidate, further];
        }
      }
    }
  }
}

/** Leaves out the settings that the policy lacks, and those that change nothing. */
export function specOf({ name, parameters = {} }: Policy, settings: Settings): string {
  const given = Object.entries(parameters).flatMap(([key, parameter]) => {
    const isDefault = settings[key] === settingText(parameter.default) && !('follows' in parameter);
    return settings[key] === undefined || isDefault ? [] : `${key}=${settings[key]}`;
  });
  return [name, ...given].join(':');
}

function valuesOf(key: string, parameter: Parameter, header: number): string[] {
  if ('choices' in parameter) return [...parameter.choices];
  if (typeof parameter.default === 'boolean') return ['on', 'off'];
  return (NUMBERS[key]?.(header) ?? []).map(String);
}

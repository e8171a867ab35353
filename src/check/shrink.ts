import { LIMITS } from '../base/limits.ts';
import { sumOf } from '../base/statistics.ts';
import { callText } from '../engine/watcher.ts';
import { ANNOTATION_START } from '../trace/annotations.ts';
import { ANNOTATION, CALLOC, FREE, MALLOC, MEMALIGN, RESET } from '../trace/batch.ts';
import { builderOf, isSwitch, type LooseCall, sensible } from '../trace/loose-calls.ts';
import { Rand } from '../trace/workloads/rand.ts';

/**
 * Replays each candidate on a fresh heap, until one fails as sought. Returns which one did, and its
 * calls up to the fault.
 */
export type Reproduce = (
  candidates: LooseCall[][],
) => { index: number; calls: LooseCall[] } | undefined;

/** Calls that shrinking may replay in all. A count, not a time, so that the outcome repeats. */
const BUDGET = 6_000_000;
/** The passes that change calls one by one are worth their cost only on a trace this short. */
const SHORT = 400;
/** A trace this short can be followed by hand. A longer one gets SHAKES random changes. */
const SHORT_ENOUGH = 10;
const SHAKES = 600;
/** A block that goes takes a header and padding with it, of a size that is not known. */
const OVERHEADS = [0, 8, 16, 24, 32, 48];

/** Cuts a failing trace down by delta debugging: try without a part, and keep what still fails. */
export class Shrinker {
  /** The shortest failing trace so far. Undefined until one has failed. */
  best: LooseCall[] | undefined = undefined;
  private budget: number;

  /**
   * Setting up a replay costs about as much as `overhead` calls. Where several cost little more than
   * one, `together` says how many candidates to hand over at a time. `effort` is a share of the budget.
   */
  constructor(
    private readonly reproduce: Reproduce,
    private readonly overhead: number,
    private readonly together = 1,
    effort = 1,
  ) {
    this.budget = effort * BUDGET;
  }

  shrink(calls: LooseCall[]): void {
    if (!this.attempt(calls)) return;
    this.cut();
    if (this.calls.length <= SHORT) this.simplify();
  }

  private get calls(): LooseCall[] {
    return this.best ?? [];
  }

  private attempt(candidate: LooseCall[]): boolean {
    return this.attemptFirst([candidate]) >= 0;
  }

  /** Adopts the first candidate that still fails, up to its failing call. Returns its index, or -1. */
  private attemptFirst(candidates: LooseCall[][]): number {
    if (this.budget <= 0) return -1;
    const found = this.reproduce(candidates.map(sensible));
    const tried = candidates.slice(0, found && found.index + 1);
    this.budget -= sumOf(tried, ({ length }) => length + this.overhead);
    this.best = found?.calls ?? this.best;
    return found?.index ?? -1;
  }

  private cut(): void {
    for (let before = Infinity; this.calls.length < before;) {
      before = this.calls.length;
      this.dropGroups((call) => (isSwitch(call) ? call : undefined));
      this.dropGroups((call) => call.block);
      this.dropGroups((call) => call);
      if (this.calls.length <= SHORT) this.mergeRequests();
    }
  }

  /**
   * Cutting stops where every call is needed for the sizes that the others have. So this changes
   * sizes at random, by a fixed seed, and tries at the same time without a block or two.
   */
  shake(): void {
    if (this.calls.length > SHORT) return;
    const rand = new Rand(1);
    for (let left = SHAKES; left > 0 && this.calls.length > SHORT_ENOUGH; left--) {
      const { calls } = this;
      const requests = calls.filter(({ op }) => op < FREE);
      if (requests.length === 0) return;
      const [changed, gone, other] = [
        rand.pick(requests),
        rand.pick(requests),
        rand.pick(requests),
      ];
      const dropped = rand.pick([[], [gone.block], [gone.block], [gone.block, other.block]]);
      const sizes = [
        changed.size + gone.size + rand.pick(OVERHEADS),
        changed.size / 2,
        gone.size,
        other.size,
        8,
      ];
      const size = Math.min(Math.ceil(rand.pick(sizes)), LIMITS.requestBytes);
      const candidate = calls
        .filter(({ block }) => !dropped.includes(block))
        .map((call) =>
          call === changed
            ? { ...call, size, argument: call.op === CALLOC ? 1 : call.argument }
            : call,
        );
      if (this.attempt(candidate) && this.calls.length < calls.length) this.cut();
    }
  }

  /** Tries without each half of the groups, then each quarter, and so on. Calls in none stay. */
  private dropGroups(groupOf: (call: LooseCall) => unknown): void {
    const groups = (): unknown[] =>
      [...new Set(this.calls.map(groupOf))].filter((group) => group !== undefined);
    for (let width = Math.ceil(groups().length / 2); width >= 1; width = Math.floor(width / 2)) {
      for (let at = 0, all = groups(); at < all.length && this.budget > 0;) {
        const count = Math.min(this.together, Math.ceil((all.length - at) / width));
        const candidates = Array.from({ length: count }, (_, part) => {
          const dropped = new Set(all.slice(at + part * width, at + (part + 1) * width));
          return this.calls.filter((call) => !dropped.has(groupOf(call)));
        });
        const index = this.attemptFirst(candidates);
        at += (index < 0 ? count : index) * width;
        if (index >= 0) all = groups();
      }
    }
  }

  /** Many small blocks may be there only to fill a page. Fewer, larger ones do that as well. */
  private mergeRequests(): void {
    for (let at = this.calls.length - 2; at >= 0; at--) {
      const [first, second] = this.calls.slice(at, at + 2) as (LooseCall | undefined)[];
      if (!first || !second || first.op >= FREE || second.op >= FREE) continue;
      const sizes = OVERHEADS.map((more) =>
        Math.min(first.size + second.size + more, LIMITS.requestBytes),
      );
      this.attemptFirst(
        sizes.map((size) => this.calls.toSpliced(at, 2, { ...first, op: MALLOC, size })),
      );
    }
  }

  /** One thread and plain mallocs, wherever the fault does not need more. */
  private simplify(): void {
    this.attempt(this.calls.map((call) => ({ ...call, thread: 0 })));
    for (let at = 0; at < this.calls.length; at++) {
      const call = this.calls[at];
      if (call.op === MALLOC || call.op >= FREE) continue;
      const plain = (size: number): boolean =>
        this.attempt(this.calls.with(at, { ...call, op: MALLOC, size }));
      const roomy = Math.min(call.size + call.argument - 1, LIMITS.requestBytes);
      if (!plain(call.size) && call.op === MEMALIGN) plain(roomy);
    }
  }
}

/** The calls as a trace in heapsim's format. */
export function linesOf(calls: readonly LooseCall[]): string[] {
  const { batch, threads } = builderOf('shrunk', calls);
  return Array.from({ length: batch.length }, (_, at) => {
    const call = { op: batch.op[at], size: batch.size[at], argument: batch.argument[at] };
    if (call.op === ANNOTATION) return ANNOTATION_START + batch.words[batch.slot[at]];
    const text = callText({ ...call, name: String(batch.id[at]) });
    return threads.length > 1 && call.op < RESET ? `T${batch.thread[at]} ${text}` : text;
  });
}

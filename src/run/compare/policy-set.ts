import { type Violation, violationOf } from '../../check/violation.ts';
import type { Trace } from '../../trace/trace.ts';
import type { Loader } from '../load/load-policy.ts';
import { needsOwnProcess } from '../load/spec.ts';
import { runAndTry } from '../logged-failures.ts';
import type { RunOptions } from '../session.ts';
import type { Finished } from '../workers/player.ts';
import type { WorkerPool } from '../workers/pool.ts';
import type { ComparedPolicy } from './players.ts';

/** The policies of one command. A policy with a fault drops out, and the others go on. */
export class PolicySet {
  /** The first fault of each policy that has dropped out, by its spec. */
  readonly violations = new Map<string, Violation>();
  private readonly policies = new Map<string, ComparedPolicy>();

  constructor(readonly pool: WorkerPool) {}

  get sound(): ComparedPolicy[] {
    return [...this.policies.values()].filter(({ spec }) => !this.violations.has(spec));
  }

  async add(spec: string, loadHere: Loader): Promise<void> {
    try {
      const found = await (needsOwnProcess(spec)
        ? this.pool.process([spec]).loaded
        : loadHere(spec));
      for (const policy of found) this.policies.set(policy.spec, policy);
    } catch (error) {
      this.violations.set(spec, violationOf(error));
    }
  }

  /** Gives the outcomes of the policies that get through the trace. */
  async replay(trace: Trace, options: RunOptions): Promise<Finished[]> {
    const { sound } = this;
    const outcomes = await runAndTry(trace, sound, options, this.pool);
    outcomes.forEach((outcome, at) => {
      if (!('result' in outcome)) this.violations.set(sound[at].spec, outcome);
    });
    return outcomes.filter((outcome) => 'result' in outcome);
  }

  /** Lets the plug-ins' processes end. Gives the specs of those that turn out to have a fault. */
  async finish(): Promise<string[]> {
    const late: string[] = [];
    await Promise.all(
      [...this.policies.keys()].filter(needsOwnProcess).map(async (spec) => {
        const violation = await this.pool.process([spec]).finish();
        if (!violation || this.violations.has(spec)) return;
        this.violations.set(spec, violation);
        late.push(spec);
      }),
    );
    return late;
  }
}

import { type Violation, violationOf } from '../../check/violation.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { CallBatch } from '../../trace/batch.ts';
import { StackTable } from '../../trace/stacks.ts';
import type { TraceFacts } from '../../trace/trace.ts';
import type { Pictures } from '../../watchers/pictures.ts';
import type { Outline, Result } from '../results/results.ts';
import { type RunOptions, Session, type Survey } from '../session.ts';

export interface Finished<R extends Outline = Result> {
  result: R;
  pictures?: Pictures;
  survey?: Survey;
}

export type Outcome<R extends Outline = Result> = Finished<R> | Violation;

/** Replays one reading of a trace against some policies: in this thread, or in a worker. */
export interface Player {
  play(batch: CallBatch): Promise<void>;
  /** The outcomes are in the order of the policies. They are outlines if the options skip the blame. */
  finish<R extends Outline = Result>(parseSeconds: number): Promise<Outcome<R>[]>;
  /** Lets go of the policies' blocks. If `isLarge`, their memory is wanted back at once. */
  release(isLarge: boolean): Promise<void>;
}

/** A policy that breaks a rule drops out, and the others go on. */
export class LocalPlayer implements Player {
  private readonly sessions = new Map<number, Session>();
  private readonly violations: Violation[] = [];

  private constructor(private readonly ending: 'finish' | 'outline') {}

  static async start(
    policies: readonly LoadedPolicy[],
    trace: TraceFacts,
    options: RunOptions,
  ): Promise<LocalPlayer> {
    const player = new LocalPlayer(options.skipsBlame ? 'outline' : 'finish');
    const shared = { ...options, stacks: new StackTable() };
    try {
      for (const [at, policy] of policies.entries()) {
        await player.attempt(at, async () =>
          player.sessions.set(at, await Session.start(policy, trace, shared)),
        );
      }
    } catch (error) {
      await player.release();
      throw error;
    }
    return player;
  }

  async play(batch: CallBatch): Promise<void> {
    for (const [at, session] of this.sessions) await this.attempt(at, () => session.play(batch));
  }

  async finish<R extends Outline = Result>(parseSeconds: number): Promise<Outcome<R>[]> {
    const finished: Outcome<R>[] = [];
    for (const [at, session] of this.sessions) {
      await this.attempt(at, async () => {
        const result = (await session[this.ending](parseSeconds)) as R;
        finished[at] = { result, pictures: session.pictures, survey: session.survey };
      });
      this.sessions.delete(at);
    }
    return Object.assign(finished, this.violations);
  }

  async release(): Promise<void> {
    for (const session of this.sessions.values()) session.close();
    this.sessions.clear();
  }

  private async attempt(at: number, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.violations[at] = violationOf(error);
      this.sessions.delete(at);
    }
  }
}

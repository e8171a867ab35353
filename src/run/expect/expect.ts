// `replay --expect`: compares another allocator's DEBUG lines with a policy's.

import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import { TextLog } from '../../engine/text-log.ts';
import type { Trace } from '../../trace/trace.ts';
import type { Result } from '../results/results.ts';
import { type RunOptions, Session } from '../session.ts';
import { type Difference, Expectation, type Tally } from './expectation.ts';
import { explain, type Explanation } from './explain.ts';

export type LogVerdict =
  | { tally: Tally; result: Result }
  | {
      tally: Tally;
      difference: Difference;
      explanation?: Explanation;
      isExplanationWhole: boolean;
    };

/** The verdict has a result if the log at `path` passes. */
export async function judgeLog(
  trace: Trace,
  path: string,
  policy: LoadedPolicy,
  options: RunOptions & { ignoresWording: boolean },
): Promise<LogVerdict> {
  const log = new TextLog();
  const leader = await Session.start(policy, trace, options, log);
  const trailer = await Session.start(policy, trace, options);
  try {
    const expectation = new Expectation(path, leader, log, trailer);
    for await (const batch of trace.batches()) if (!(await expectation.play(batch))) break;
    const tally = await expectation.finish();
    const { difference } = tally;
    if (!difference || (difference.level === 'wording' && options.ignoresWording))
      return { tally, result: await leader.finish(0) };

    const { start } = expectation;
    const isExplainable = difference.level === 'placement' && policy.isBuiltIn;
    const explanation = isExplainable ? await explain(policy.spec, start, options) : undefined;
    return { tally, difference, explanation, isExplanationWhole: start.isWhole };
  } finally {
    leader.close();
    trailer.close();
  }
}

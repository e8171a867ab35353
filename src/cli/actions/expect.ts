import { InputError } from '../../base/errors.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import { differenceText, matchText } from '../../report/terminal/difference.ts';
import { judgeLog } from '../../run/expect/expect.ts';
import type { Trace } from '../../trace/trace.ts';
import { warnOfNotes } from '../inputs.ts';
import { EXIT_CHECK_FAILED, stdout } from '../terminal/streams.ts';
import type { Simulation } from './simulation.ts';

/** `replay --expect`: prints whether another allocator's DEBUG lines match the policy's. */
export async function expectLog(
  trace: Trace,
  path: string,
  policy: LoadedPolicy,
  ignoresWording: boolean,
  simulation: Simulation,
): Promise<void> {
  if (path === '-' && trace.name === 'stdin') {
    throw new InputError('the trace and the log cannot both be stdin\nPut one in a file.');
  }
  const verdict = await judgeLog(trace, path, policy, { ...simulation.options, ignoresWording });
  warnOfNotes(trace);
  const log = path === '-' ? 'stdin' : path;
  const compared = { ...verdict, trace: trace.name, policy: policy.spec, log };
  if ('result' in compared) {
    stdout.write(matchText(compared));
    return simulation.conclude([[compared.result]]);
  }
  stdout.write(differenceText(compared.difference, compared, simulation.paint));
  process.exitCode = EXIT_CHECK_FAILED;
}

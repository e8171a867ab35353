import { InputError } from '../base/errors.ts';
import { counted, printable } from '../base/text.ts';
import { TextLog } from '../engine/text-log.ts';
import { differenceText } from '../report/terminal/difference.ts';
import { type Difference, Expectation } from '../run/expectation.ts';
import { Session } from '../run/session.ts';
import type { Trace } from '../trace/trace.ts';
import { warnOfNotes } from './inputs.ts';
import type { Simulation } from './simulation.ts';
import { EXIT_CHECK_FAILED, stdout } from './terminal/streams.ts';

/** `replay --expect`: holds another allocator's DEBUG lines against the policy's. */
export async function expectLog(trace: Trace, path: string, simulation: Simulation): Promise<void> {
  if (path === '-' && trace.name === 'stdin') {
    throw new InputError('the trace and the log cannot both be stdin\nPut one in a file.');
  }
  const { policies, options, paint } = simulation;
  const log = new TextLog();
  const leader = await Session.start(policies[0], trace, options, log);
  const follower = await Session.start(policies[0], trace, options);
  const expectation = new Expectation(path, leader, log, follower);

  let difference: Difference | undefined;
  for await (const batch of trace.batches()) {
    difference = await expectation.play(batch);
    if (difference) break;
  }
  difference ??= await expectation.finish();
  warnOfNotes(trace);

  const { matched } = expectation;
  const [name, policy] = [path === '-' ? 'stdin' : path, policies[0].spec];
  if (difference) {
    stdout.write(
      differenceText(difference, { trace: trace.name, policy, log: name, matched }, paint),
    );
    process.exitCode = EXIT_CHECK_FAILED;
  } else {
    stdout.write(`${printable(`${name} matches ${policy}`)}: ${counted(matched, 'DEBUG line')}.\n`);
    await simulation.conclude([[await leader.finish(0)]]);
  }
}

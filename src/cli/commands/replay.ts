import { type Command, InvalidArgumentError, Option } from 'commander';
import { errorOf } from '../../check/violation.ts';
import { DEFAULT_POLICY } from '../../policies/built-in.ts';
import { needsOwnProcess } from '../../run/load/spec.ts';
import { WorkerPool } from '../../run/workers/pool.ts';
import { type ReplayFlags, replayHere } from '../actions/replay.ts';
import { addSimulationOptions, TRACE_HELP } from '../options.ts';
import type { PlugInJobs } from '../plug-in/main.ts';

export function addReplay(program: Command): void {
  const command = program
    .command('replay')
    .summary("print a policy's DEBUG log and figures for one trace")
    .description(
      'Replay a trace against one policy: its DEBUG log, then tables and a map of the heap.',
    )
    .argument('<trace>', 'a file in any known format, - for stdin, or a workload')
    .option(
      '-p, --policy <spec>',
      `a name such as glibc or jemalloc, a C file or a module, then :parameter=value (default: ${DEFAULT_POLICY})`,
      onlyPolicy,
    )
    .option('--no-debug', 'leave out the DEBUG log')
    .addOption(
      new Option('--addresses', 'print only the address that each call returns').conflicts([
        'format',
        'show',
      ]),
    )
    .option('--show <line>', 'draw the heap after a line, or after each call with "each"', moments)
    .addOption(
      new Option(
        '--expect <log>',
        "compare your allocator's DEBUG lines with the policy's",
      ).conflicts(['format', 'addresses', 'show', 'html']),
    )
    .option('--ignore-wording', 'with --expect: pass a log that places every block alike');
  addSimulationOptions(command).addHelpText('after', TRACE_HELP).action(replay);
}

function onlyPolicy(spec: string, earlier: string | undefined): string {
  if (earlier !== undefined)
    throw new InvalidArgumentError('replay takes one; use compare for several.');
  return spec;
}

function moments(text: string, earlier: (number | 'each')[] = []): (number | 'each')[] {
  const added = text.split(',').map((part) => {
    if (part === 'each' || part === 'all') return 'each';
    if (/^[1-9]\d*$/.test(part)) return Number(part);
    throw new InvalidArgumentError('Give a line number, several with commas, or "each".');
  });
  return [...earlier, ...added];
}

async function replay(input: string, flags: ReplayFlags): Promise<void> {
  const { policy = DEFAULT_POLICY } = flags;
  if (!needsOwnProcess(policy)) return replayHere(input, flags);
  await WorkerPool.with(async (pool) => {
    const plugIn = pool.process([policy]);
    await plugIn.loaded;
    process.exitCode = await plugIn.ask<PlugInJobs['replay']>('replay', input, flags);
    const lateViolation = await plugIn.finish();
    if (lateViolation) throw errorOf(lateViolation);
  });
}

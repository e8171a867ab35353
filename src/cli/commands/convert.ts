import { type Command, Option } from 'commander';
import { InputError } from '../../base/errors.ts';
import type { ReadOptions } from '../../trace/open/open.ts';
import { PROFILE_VIEWS, type ProfileView } from '../../trace/profile/profile.ts';
import type { Trace } from '../../trace/trace.ts';
import { type WorkloadOptions, WORKLOADS } from '../../trace/workloads/catalogue.ts';
import {
  checkInputs,
  checkWorkloadFlags,
  openInput,
  openWorkload,
  warnOfNotes,
} from '../inputs.ts';
import { addReadOptions, addWorkloadOptions } from '../options.ts';
import { tell, warn } from '../terminal/streams.ts';

const PROFILE_FORMATS = ['pprof', 'folded'] as const;

export function addConvert(program: Command): void {
  const command = program
    .command('convert')
    .summary("rewrite a trace in heapsim's format, as .rep, or as a heap profile")
    .description(
      "Rewrite a trace of any known format in heapsim's, as .rep for the malloc lab, or as a " +
        'profile of its live bytes for pprof or a flame graph.',
    )
    .argument('<trace>', 'a file, or - for stdin');
  addTraceOutputOptions(command, PROFILE_FORMATS).addOption(
    new Option('--at <view>', 'the live bytes that a profile shows (default: peak)').choices(
      PROFILE_VIEWS,
    ),
  );
  addReadOptions(command).action(convert);
}

async function convert(input: string, flags: ReadOptions & TraceOutputFlags): Promise<void> {
  checkInputs([input], flags);
  if (flags.at !== undefined && !PROFILE_FORMATS.some((format) => format === flags.to))
    throw new InputError('--at would do nothing here\nAdd --to pprof or --to folded.');
  const trace = await openInput(input, flags);
  await writeTrace(trace, flags, [input]);
  tell(`read ${trace.name} as ${trace.format} format`);
  warnOfNotes(trace);
}

export function addGenerate(program: Command): void {
  const command = program
    .command('generate')
    .summary('write a standard workload as a trace')
    .description('Write a workload as a trace. The commands that replay also take its name.')
    .argument('<workload>', Object.keys(WORKLOADS).join(', '));
  addWorkloadOptions(addTraceOutputOptions(command)).action(generate);
}

async function generate(name: string, flags: WorkloadOptions & TraceOutputFlags): Promise<void> {
  const trace = await openWorkload(name, flags);
  checkWorkloadFlags([name], flags);
  await writeTrace(trace, flags, []);
}

interface TraceOutputFlags {
  output?: string;
  to?: 'heapsim' | 'rep' | (typeof PROFILE_FORMATS)[number];
  at?: ProfileView;
}

function addTraceOutputOptions(command: Command, otherFormats: readonly string[] = []): Command {
  return command
    .option('-o, --output <file>', 'where to write; a .gz name compresses (default: stdout)')
    .addOption(
      new Option('--to <format>', 'the default is rep for a .rep name, else heapsim').choices([
        'heapsim',
        'rep',
        ...otherFormats,
      ]),
    );
}

async function writeTrace(
  trace: Trace,
  { output, to, at = 'peak' }: TraceOutputFlags,
  inputs: readonly string[],
): Promise<void> {
  const { checkOutputPath } = await import('../../base/system/write-file.ts');
  const { deliver } = await import('../output/files.ts');
  if (output !== undefined) checkOutputPath(output, inputs);
  if (to === 'pprof' || to === 'folded') {
    await (await import('../output/profile.ts')).writeProfile(trace, to, at, output);
  } else if (to === 'rep' || (to === undefined && /\.rep(\.gz)?$/i.test(output ?? ''))) {
    const { repText } = await import('../../trace/write/rep.ts');
    await deliver(
      output,
      repText(trace, (loss) => warn(`.rep cannot hold it all: ${loss}`)),
    );
  } else {
    const { heapsimText } = await import('../../trace/write/heapsim.ts');
    await deliver(output, heapsimText(trace));
  }
}

import { type Command, Option } from 'commander';
import type { ReadOptions } from '../../trace/open/open.ts';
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

export function addConvert(program: Command): void {
  const command = program
    .command('convert')
    .summary("rewrite a trace in heapsim's format, or as .rep")
    .description("Rewrite a trace of any known format in heapsim's, or as .rep for the malloc lab.")
    .argument('<trace>', 'a file, or - for stdin');
  addReadOptions(addTraceOutputOptions(command)).action(convert);
}

async function convert(input: string, flags: ReadOptions & TraceOutputFlags): Promise<void> {
  checkInputs([input], flags);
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
  to?: 'heapsim' | 'rep';
}

function addTraceOutputOptions(command: Command): Command {
  return command
    .option('-o, --output <file>', 'where to write; a .gz name compresses (default: stdout)')
    .addOption(
      new Option('--to <format>', 'the default is rep for a .rep name, else heapsim').choices([
        'heapsim',
        'rep',
      ]),
    );
}

async function writeTrace(
  trace: Trace,
  { output, to }: TraceOutputFlags,
  inputs: readonly string[],
): Promise<void> {
  const { checkOutputPath } = await import('../../base/system/write-file.ts');
  const { deliver } = await import('../output/files.ts');
  if (output !== undefined) checkOutputPath(output, inputs);
  if (to === 'rep' || (to === undefined && /\.rep(\.gz)?$/i.test(output ?? ''))) {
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

import type { Command } from 'commander';
import type { ReadOptions } from '../../trace/open.ts';
import { checkInputs, openInput, warnOfNotes } from '../inputs.ts';
import { addReadOptions } from '../options.ts';
import { tell } from '../terminal/streams.ts';
import { addTraceOutputOptions, type TraceOutputFlags, writeTrace } from '../trace-output.ts';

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

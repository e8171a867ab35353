import { type Command, Option } from 'commander';
import type { Trace } from '../trace/trace.ts';
import { warn } from './terminal/streams.ts';

export interface TraceOutputFlags {
  output?: string;
  to?: 'heapsim' | 'rep';
}

export function addTraceOutputOptions(command: Command): Command {
  return command
    .option('-o, --output <file>', 'where to write; a .gz name compresses (default: stdout)')
    .addOption(
      new Option('--to <format>', 'the default is rep for a .rep name, else heapsim').choices([
        'heapsim',
        'rep',
      ]),
    );
}

export async function writeTrace(
  trace: Trace,
  { output, to }: TraceOutputFlags,
  inputs: readonly string[],
): Promise<void> {
  const { checkOutputPath } = await import('../base/write-file.ts');
  const { deliver } = await import('./files.ts');
  if (output !== undefined) checkOutputPath(output, inputs);
  if (to === 'rep' || (to === undefined && /\.rep(\.gz)?$/i.test(output ?? ''))) {
    const { repText } = await import('../trace/write/rep.ts');
    await deliver(
      output,
      repText(trace, (loss) => warn(`.rep cannot hold it all: ${loss}`)),
    );
  } else {
    const { heapsimText } = await import('../trace/write/heapsim.ts');
    await deliver(output, heapsimText(trace));
  }
}

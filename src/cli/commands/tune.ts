import type { Command } from 'commander';
import type { TuneFlags } from '../actions/tune.ts';
import {
  addCheckOptions,
  addFormatOption,
  addModelOptions,
  addReadOptions,
  addWorkloadOptions,
  wholeNumber,
} from '../options.ts';

const EXAMPLES = `
A parameter that you give is held, and the others are searched. Ctrl-C ends the
search, and prints the best so far.

Examples:
  heapsim tune app.txt.gz
  heapsim tune app.txt.gz --minimize end.residentBytes
  heapsim tune app.txt.gz --policy glibc:version=2.41
  heapsim tune app.txt.gz --policy jemalloc
  heapsim tune *.rep --policy segregated --minimize peakHeapBytes`;

export function addTune(program: Command): void {
  const command = program
    .command('tune')
    .summary("find the best setting of a policy's parameters")
    .description(
      "Search a policy's parameters for the least of a figure, and print the settings worth " +
        'having. Several traces are tuned together.',
    )
    .argument('<trace...>', 'files, - for stdin, or workloads')
    .option(
      '-p, --policy <spec>',
      "a policy's name, or a .ts or .js file (default: the allocator that the program ran on, or glibc)",
    )
    .option('--minimize <figure>', '(default: peakResidentBytes; in a fixed heap, failed)')
    .option('--budget <n>', 'the most settings to try, up to 2000', wholeNumber(2, 2000), 60)
    .option('--no-measure', 'do not time the best setting beside the installed allocators')
    .addHelpText('after', EXAMPLES);
  addCheckOptions(addFormatOption(command).option('--exact', 'print bytes and ratios in full'));
  addWorkloadOptions(addReadOptions(addModelOptions(command))).action(
    async (inputs: string[], flags: TuneFlags) =>
      (await import('../actions/tune.ts')).tuneTraces(inputs, flags),
  );
}

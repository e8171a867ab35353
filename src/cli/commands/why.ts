import type { Command } from 'commander';
import { InputError } from '../../base/errors.ts';
import type { WhyFlags } from '../actions/why.ts';
import {
  addFormatOption,
  addPageSizeOption,
  addReadOptions,
  addWorkloadOptions,
  size,
} from '../options.ts';

const EXAMPLES = `
Examples:
  heapsim why -- ./app --its-flag         record a program, and explain its RSS
  heapsim why app.txt.gz --html why.html
  heapsim why old.txt.gz new.txt.gz       compare two recordings by call site
  heapsim why --fail-on-leak -- ./app     for CI`;

/** `args` is the whole command line, since commander does not say where `--` was. */
export function addWhy(program: Command, args: readonly string[]): void {
  const command = program
    .command('why')
    .summary("explain a program's RSS, and test what would lower it")
    .description(
      'Split RSS into its parts, look for leaks, and replay the trace with each likely cure. ' +
        'Given two traces, it first says what has changed.',
    )
    .usage('[options] [before] (<trace> | -- <command...>)')
    .argument('<trace...>', 'a file, - for stdin, or a workload; or, after --, a program to record')
    .option('-p, --policy <spec>', '(default: the allocator that the program ran on, or glibc)')
    .option('-o, --output <file>', 'with a command: keep its trace')
    .option('--no-measure', 'do not try the other installed allocators')
    .option('--fail-on-leak', 'exit with 1 if there is a leak')
    .option('--min-leak <bytes>', 'the least growth that is a leak (default: 1MiB)', size)
    .addHelpText('after', EXAMPLES);
  addFormatOption(command)
    .option('--exact', 'print bytes in full')
    .option('--full', 'print call stacks, and every replay')
    .option('--html <file>', 'also write a report that opens in a browser');
  addPageSizeOption(command);
  addWorkloadOptions(addReadOptions(command)).action(async (words: string[], flags: WhyFlags) => {
    const recorded = args.includes('--') ? args.slice(args.indexOf('--') + 1) : [];
    const inputs = words.slice(0, words.length - recorded.length);
    if (inputs.length + Math.min(recorded.length, 1) > 2) {
      throw new InputError(
        'why takes one trace, or two to compare\nTo record a program, put -- before it: heapsim why -- ./app',
      );
    }
    if (flags.output !== undefined && recorded.length === 0)
      throw new InputError('-o would do nothing here\nIt keeps the trace of a command after --.');
    await (await import('../actions/why.ts')).explainTraces(inputs, recorded, flags);
  });
}

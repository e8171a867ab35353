import type { Command } from 'commander';
import type { CheckFlags } from '../actions/check.ts';
import { addFormatOption, addHeapOptions, addReadOptions, addWorkloadOptions } from '../options.ts';

const EXAMPLES = `
Examples:
  heapsim check ./mymalloc.c
  heapsim check ./mymalloc.c --like first-fit:header=24
  heapsim check submissions/*/mm.c short1.rep --format csv`;

/**
 * `--threads 4` shapes a workload, while `--threads` alone is about races. commander cannot have two
 * options of one name, so the second, and its opposite, go by another.
 */
export function withRaceFlags(args: readonly string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.map((word, at) => {
    if (args[0] !== 'check' || at > end) return word;
    if (word === '--no-threads') return '--no-races';
    return word === '--threads' && !/^-?\d[\d_,e]*$/.test(args[at + 1] ?? '') ? '--races' : word;
  });
}

export function addCheck(program: Command): void {
  const command = program
    .command('check')
    .summary('test your allocator, and shrink any fault to a few calls')
    .description(
      'Run allocators on traces and verify every call. With no trace, it uses its own: tiny ' +
        'cases, awkward sizes, random calls and two recordings. For an allocator in C, it also ' +
        'searches for races. It then names the built-in design that places blocks in the same way.',
    )
    .argument('<spec>', 'a .c, .cpp or .so file, a module or a built-in policy')
    .argument('[more...]', 'further allocators, and traces')
    .option('--like <spec>', 'fail unless blocks are placed as this policy places them')
    .option('--races', 'make a race a fault even in code that uses no lock')
    .option('--no-races', 'skip the search for races')
    .option('--save <file>', 'write the shrunk trace of a fault here')
    .configureHelp({ optionTerm: ({ flags }) => flags.replace('races', 'threads') })
    .addHelpText('after', EXAMPLES);
  addFormatOption(command)
    .option('--exact', 'print bytes and ratios in full')
    .optionsGroup('The heap:');
  addWorkloadOptions(addReadOptions(addHeapOptions(command))).action(
    async (spec: string, more: string[], flags: CheckFlags) =>
      (await import('../actions/check.ts')).check(spec, more, flags),
  );
}

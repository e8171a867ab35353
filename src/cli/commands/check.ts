import { type Command, InvalidArgumentError } from 'commander';
import { OPTIONAL_CALLS, type OptionalCall } from '../../trace/leave-out.ts';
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

/** The flag may be repeated, and each may hold a list. */
function parseCalls(text: string, earlier: OptionalCall[] = []): OptionalCall[] {
  const names = [...earlier, ...text.split(',').map((name) => name.trim())];
  if (names.every((name) => OPTIONAL_CALLS.some((call) => call === name)))
    return OPTIONAL_CALLS.filter((call) => names.includes(call));
  throw new InvalidArgumentError('Write calloc, realloc or memalign, or several with commas.');
}

export function addCheck(program: Command): void {
  const command = program
    .command('check')
    .summary('test your allocator, and shrink any fault to a few calls')
    .description(
      'Run allocators on traces and verify every call. With no trace, it uses its own: tiny ' +
        'cases, awkward sizes, random calls and two recordings. For an allocator in C, it also ' +
        'tries the edge cases of the C standard, and searches for races. It then names the ' +
        'built-in design that places blocks in the same way.',
    )
    .argument('<spec>', 'a .c, .cpp or .so file, a folder, a module or a built-in policy')
    .argument('[more...]', 'further allocators, and traces')
    .option('--like <spec>', 'fail unless blocks are placed as this policy places them')
    .option('--races', 'make a race a fault even in code that uses no lock')
    .option('--no-races', 'skip the search for races')
    .option('--strict', 'make a slip on an edge case of the C standard a fault')
    .option('--without <calls>', 'leave out calloc, realloc or memalign', parseCalls)
    .option('--save <file>', 'write the shrunk trace of the first fault here')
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

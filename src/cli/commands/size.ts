import type { Command } from 'commander';
import { InputError } from '../../base/errors.ts';
import type { SizeFlags } from '../actions/size.ts';
import { addFormatOption, addReadOptions, addWorkloadOptions } from '../options.ts';
import { PolicyList } from '../policy-list.ts';

const EXAMPLES = `
Examples:
  heapsim size serial.log
  heapsim size serial.log --policies tlsf:index=payload:word=4,buddy
  heapsim size boot.log stress.log ./heap_4.c:bits=32`;

export function addSize(program: Command): void {
  const command = program
    .command('size')
    .summary('find the least fixed heap that serves a trace, and a safe one')
    .description(
      'Replay each trace in fixed heaps of many sizes. For each policy, print the least that ' +
        'serves every call, and the size from which all that were tried do.',
    )
    .argument('[trace...]', 'files, - for stdin, or workloads')
    .addHelpText('after', EXAMPLES);
  const list = new PolicyList(command);
  addWorkloadOptions(addReadOptions(addFormatOption(command))).action(
    async (words: string[], flags: SizeFlags) => {
      const { inputs, specs } = list.sort(words, flags, true);
      if (inputs.length === 0)
        throw new InputError('size needs a trace\nName one, or - for stdin.');
      return (await import('../actions/size.ts')).sizeTraces(inputs, specs, flags);
    },
  );
}

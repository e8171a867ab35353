import { type Command, InvalidArgumentError } from 'commander';
import type { RecordOptions } from '../../native/record/record.ts';

const SEPARATE = 'Put -- before the command, as in: heapsim record -o app.txt.gz -- ls -l';

export function addRecord(program: Command): void {
  program
    .command('record')
    .summary("trace a Linux program's allocation calls")
    .description(
      'Run a program and write its allocation calls as a trace, with one more for each fork and ' +
        'exec. Needs Linux and a C compiler.',
    )
    .usage('-o <file> [--no-stacks] -- <command...>')
    .argument('<command...>', 'the program and its arguments')
    .requiredOption('-o, --output <file>', 'the trace to write; .gz compresses it', onlyOutput)
    .option('--no-stacks', 'keep no call stacks')
    .showHelpAfterError(SEPARATE)
    .action(async (command: string[], options: RecordOptions) =>
      (await import('../actions/record.ts')).record(command, options),
    );
}

/** In `record -o app.txt cc -o app app.c`, the second -o must not become the trace. */
function onlyOutput(path: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError('The trace is named already.');
  return path;
}

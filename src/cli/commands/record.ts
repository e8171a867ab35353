import { type Command, InvalidArgumentError } from 'commander';
import { InputError } from '../../base/errors.ts';
import type { RecordOptions } from '../../native/record/record.ts';
import { EXIT_BAD_INPUT, tell, warn } from '../terminal/streams.ts';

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
    .action(record);
}

/** In `record -o app.txt cc -o app app.c`, the second -o must not become the trace. */
function onlyOutput(path: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError('The trace is named already.');
  return path;
}

async function record(command: string[], options: RecordOptions): Promise<void> {
  const { output } = options;
  if (output === '-' || output === '') {
    throw new InputError('standard output belongs to the recorded program\nName a file after -o.');
  }
  const { runInForeground, endLike } = await import('../process/foreground.ts');
  const { interruptible } = await import('../process/interruptible.ts');
  const { recordCommand } = await import('../../native/record/record.ts');
  const { cautions, failures, writtenFiles } = await import('../../native/record/summary.ts');

  let stage: 'preparing' | 'running' | 'writing' | 'warned' = 'preparing';
  const run: typeof runInForeground = (start) => {
    stage = 'running';
    return runInForeground(start).finally(() => (stage = 'writing'));
  };
  // A Ctrl-C that was meant for the program can arrive just after its end.
  const spared = (): boolean => {
    if (stage !== 'writing') return stage === 'running';
    stage = 'warned';
    tell('writing the traces; interrupt again to give them up');
    return true;
  };
  const recording = await interruptible(() => recordCommand(command, options, run), spared);
  const failed = failures(recording);
  writtenFiles(recording, output).forEach(tell);
  cautions(recording).forEach(warn);
  failed.forEach(tell);
  endLike(recording);
  if (failed.length > 0 && recording.code === 0) process.exitCode = EXIT_BAD_INPUT;
}

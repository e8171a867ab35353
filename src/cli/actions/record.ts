import { join } from 'node:path';
import { InputError } from '../../base/errors.ts';
import { isStream } from '../../base/system/write-file.ts';
import { counted, printable } from '../../base/text.ts';
import { type Ending, recordCommand, type RecordOptions } from '../../native/record/record.ts';
import {
  cautions,
  failures,
  type RecordedRun,
  shortCommand,
  writtenFiles,
} from '../../native/record/summary.ts';
import type { WrittenTrace } from '../../native/record/write-traces.ts';
import { Scratch } from '../../native/scratch.ts';
import type { CallStore, StoredTrace } from '../../trace/store/call-store.ts';
import { openInput } from '../inputs.ts';
import { endLike, runInForeground, statusOf, stopRelaying } from '../process/foreground.ts';
import { interruptible } from '../process/interruptible.ts';
import { EXIT_BAD_INPUT, tell, warn } from '../terminal/streams.ts';

/** The command's own process is passed over if another made this many times its calls. */
const MUCH_BUSIER = 10;
const STOPS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM'];

export async function record(command: string[], options: RecordOptions): Promise<void> {
  const recording = await recordInForeground(command, options);
  writtenFiles(recording, options.output).forEach(tell);
  const isWhole = tellOfProblems(recording);
  endLike(recording);
  if (!isWhole && recording.code === 0) process.exitCode = EXIT_BAD_INPUT;
}

/**
 * Records a command, and reads its trace, which is kept only if `output` names a file. If the command
 * fails, heapsim will end with its status.
 */
export function recordInto(
  store: CallStore,
  command: string[],
  output: string | undefined,
  sparesStdout: boolean,
): Promise<StoredTrace> {
  return Scratch.use(async (scratch) => {
    const path = output ?? join(scratch.newFolder(), 'trace.txt.gz');
    if (isStream(path))
      throw new InputError(
        `${printable(path)}: the trace must be read again\nName a file after -o.`,
      );
    const recording = await recordInForeground(
      command,
      { output: path, stacks: true },
      sparesStdout,
    );
    stopRelaying();
    const { traces, code, signal } = recording;
    if (output !== undefined) writtenFiles(recording, output).forEach(tell);
    if (code) warn(`the command ended with status ${code}`);
    // A service is stopped with a signal, and that is no failure.
    if (code || (signal && !STOPS.includes(signal))) process.exitCode = statusOf(recording);
    if (!tellOfProblems(recording)) process.exitCode = EXIT_BAD_INPUT;

    const weight = (one: WrittenTrace): number => one.calls * (one.path === path ? MUCH_BUSIER : 1);
    const chosen = traces.toSorted((a, b) => weight(b) - weight(a)).at(0);
    if (!chosen)
      throw new InputError('there is no trace to explain\nRun a program that calls malloc.');
    const name = output === undefined ? shortCommand(chosen.log) : chosen.path;
    if (traces.length > 1) {
      const advice = output === undefined ? '; -o keeps the traces of all' : '';
      tell(
        `of ${counted(traces.length, 'process', 'processes')}, this is about ${printable(name)}${advice}`,
      );
    }
    const trace = await openInput(chosen.path, {}, true);
    return { ...(await interruptible(() => store.read(trace))), name };
  });
}

/** With `sparesStdout`, the program's output goes to stderr. */
function recordInForeground(
  command: string[],
  options: RecordOptions,
  sparesStdout = false,
): Promise<RecordedRun & Ending> {
  if (options.output === '-' || options.output === '') {
    throw new InputError('standard output belongs to the recorded program\nName a file after -o.');
  }
  let stage: 'preparing' | 'running' | 'writing' | 'warned' = 'preparing';
  const run: typeof runInForeground = (start) => {
    stage = 'running';
    return runInForeground((streams) => start(sparesStdout ? streams.with(1, 2) : streams)).finally(
      () => (stage = 'writing'),
    );
  };
  // A Ctrl-C that was meant for the program can arrive just after its end.
  const spared = (): boolean => {
    if (stage !== 'writing') return stage === 'running';
    stage = 'warned';
    tell('writing the traces; interrupt again to give them up');
    return true;
  };
  return interruptible(() => recordCommand(command, options, run), spared);
}

/** False if some of what the command did went unrecorded. */
function tellOfProblems(recording: RecordedRun): boolean {
  const failed = failures(recording);
  cautions(recording).forEach(warn);
  failed.forEach(tell);
  return failed.length === 0;
}

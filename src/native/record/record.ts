import { type ChildProcess, spawn, type StdioOptions } from 'node:child_process';
import { existsSync } from 'node:fs';
import { InputError, messageOf } from '../../base/errors.ts';
import { checkOutputPath } from '../../base/system/write-file.ts';
import { printable } from '../../base/text.ts';
import { built } from '../build.ts';
import { findProgram } from '../programs.ts';
import { Scratch } from '../scratch.ts';
import { Attendant } from './attendant.ts';
import { foreignMallocs } from './foreign-malloc.ts';
import { recordableBinary, runtimeForNew } from './inspect.ts';
import type { RecordedRun } from './summary.ts';

export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface RecordOptions {
  output: string;
  stacks: boolean;
}

/** A long run must not end in an output that was never writable. */
function checkOutput(output: string, command: string[]): void {
  const named = [findProgram(command[0]) ?? '', ...command].filter((word) => existsSync(word));
  checkOutputPath(output, named);
}

/** Runs a command under the recorder and writes its traces. `runInForeground` waits for it to end. */
export async function recordCommand(
  command: string[],
  { output, stacks }: RecordOptions,
  runInForeground: (start: (streams: StdioOptions) => ChildProcess) => Promise<Ending>,
): Promise<RecordedRun & Ending> {
  const [program, ...args] = command;
  const recorder = built('recorder');
  const binary = recordableBinary(program, recorder);
  checkOutput(output, command);

  return Scratch.use(async (scratch) => {
    const folder = scratch.newFolder();
    const preloads = [
      scratch.preloadable(recorder),
      ...runtimeForNew(binary),
      process.env.LD_PRELOAD,
    ];
    const env = {
      ...process.env,
      LD_PRELOAD: preloads.filter(Boolean).join(':'),
      HEAPSIM_RECORD_FOLDER: folder,
      HEAPSIM_RECORD_READER: String(process.pid),
      ...(!stacks && { HEAPSIM_RECORD_NO_STACKS: '1' }),
    };
    let child: ChildProcess | undefined;
    const attendant = new Attendant(folder, output, () => child?.pid);
    try {
      const run = runInForeground((stdio) => (child = spawn(program, args, { env, stdio })));
      await attendant.followUntil(run);
      const ending = await run.catch((error: unknown) => {
        const cause = `${printable(program)}: cannot be started (${printable(messageOf(error))})`;
        throw new InputError(`${cause}\nCheck that it runs without heapsim.`);
      });
      const written = await attendant.finish();
      const { logs, lost, running } = attendant.follower;
      const unseen = foreignMallocs(logs, ending.code === 0 ? [] : command);
      const main = logs.findLast(({ pid }) => pid === child?.pid);
      const isMainUnseen = main?.hasCalls === false && unseen.has(main.program);
      return { ...ending, ...written, logs, lost, running, unseen, isMainUnseen };
    } finally {
      attendant.follower.close();
    }
  });
}

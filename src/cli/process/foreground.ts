import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { givenStreams } from '../../base/system/descriptors.ts';
import { statFields } from '../../base/system/processes.ts';
import type { Ending } from '../../native/record/record.ts';

const FROM_KEYBOARD: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const RELAYED: NodeJS.Signals[] = [...FROM_KEYBOARD, 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'];
/** Dying of these leaves no core file, and tells a shell loop to stop. */
const REPEATED: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGKILL'];

function isInForeground(): boolean {
  const [, , group, , , terminalGroup] = statFields('self');
  return group === terminalGroup;
}

/** Starts a program in heapsim's place, with its streams and its signals, and waits for its end. */
export async function runInForeground(
  start: (streams: (number | 'ignore')[]) => ChildProcess,
): Promise<Ending> {
  let child: ChildProcess | undefined;
  const relay = (signal: NodeJS.Signals): void => {
    // A terminal has sent Ctrl-C to the program already, and a second one may mean "give up".
    if (!(FROM_KEYBOARD.includes(signal) && isInForeground())) child?.kill(signal);
  };
  for (const signal of RELAYED) process.on(signal, relay);
  try {
    child = start(givenStreams());
    const [code, signal] = (await once(child, 'exit')) as [Ending['code'], Ending['signal']];
    return { code, signal };
  } finally {
    // The signal that ended the program may still be on its way to heapsim.
    child = undefined;
  }
}

/** For a command that has more to do after the program: signals end heapsim again. */
export function stopRelaying(): void {
  for (const signal of RELAYED) process.removeAllListeners(signal);
}

/** As a shell reports it. */
export function statusOf({ code, signal }: Ending): number {
  return signal ? 128 + constants.signals[signal] : (code ?? 0);
}

/** Ends heapsim as the program ended. */
export function endLike(ending: Ending): void {
  const { signal } = ending;
  process.exitCode = statusOf(ending);
  if (!signal || !REPEATED.includes(signal)) return;
  process.once('beforeExit', () => {
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
}

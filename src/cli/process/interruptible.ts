import { discardUnfinishedFiles } from '../../base/system/write-file.ts';
import { stopReplayers } from '../../native/measure/run.ts';
import { discardScratchFolders } from '../../native/scratch.ts';
import { eraseStatus } from '../terminal/streams.ts';

const INTERRUPTIONS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Runs a job so that Ctrl-C, unless `spared`, ends it with no process or temporary file left. */
export async function interruptible<T>(
  job: () => Promise<T>,
  spared: (signal: NodeJS.Signals) => boolean = () => false,
): Promise<T> {
  const interrupt = (signal: NodeJS.Signals): void => {
    if (!spared(signal)) giveUp(signal);
  };
  for (const signal of INTERRUPTIONS) process.on(signal, interrupt);
  try {
    return await job();
  } finally {
    for (const signal of INTERRUPTIONS) process.off(signal, interrupt);
  }
}

function giveUp(signal: NodeJS.Signals): void {
  stopReplayers();
  discardUnfinishedFiles();
  discardScratchFolders();
  eraseStatus();
  // Dying of the signal itself is what tells a shell loop to stop.
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}

// Makes a plug-in's ways out of its process into faults that can be reported.

import { Writable } from 'node:stream';
import { Worker } from 'node:worker_threads';
import { heartbeat, HEARTBEAT_SECONDS, sendHeartbeatsTo } from '../../base/system/heartbeat.ts';
import { afterDeadline } from '../../check/deadline.ts';
import { faultOf, placeIn } from '../../check/thrown.ts';
import { Fault } from '../../engine/fault.ts';
import { tellWatchdog } from '../../run/workers/watchdog.ts';
import { windDown } from '../process/wind-down.ts';
import { stderr } from '../terminal/streams.ts';

/** How long a plug-in may keep its process alive after its last call. */
const GRACE_MILLISECONDS = 2000;

const MOST_WAITING_BYTES = 2 ** 24;

/**
 * A thread that ends this process once heapsim is gone, even by SIGKILL. The main thread cannot,
 * since the plug-in may be in a loop. SIGTERM comes first, so that unfinished files are removed.
 */
const ORPHAN_CHECK = `
  const parent = require('node:worker_threads').workerData;
  let checks = 0;
  setInterval(() => {
    if (process.ppid !== parent) process.kill(process.pid, ++checks < 10 ? 'SIGTERM' : 'SIGKILL');
  }, 50);`;

const exit = process.exit.bind(process);

/** `path` is the plug-in's file, and `parent` the process id of the command. */
export function confine(path: string, parent: number): void {
  const value = printingToStderr();
  Object.defineProperties(process, { stdout: { value }, stderr: { value } });

  process.exit = (code): never => {
    throw new Fault('crash', `it called process.exit(${code ?? ''})${placeIn(path, new Error())}`);
  };
  process.on('uncaughtException', (error) => {
    const { kind, message } = faultOf(error, path);
    end(new Fault(kind, `outside any call, ${message}`));
  });
  new Worker(ORPHAN_CHECK, { eval: true, workerData: parent, execArgv: [] }).unref();
  sendHeartbeatsTo((secondsToNext) => tellWatchdog({ secondsToNext }));
}

/** Regular heartbeats begin only after the load, so the watchdog also limits a top-level await. */
export async function whileLoading(load: () => Promise<void>): Promise<void> {
  const giveUp = (): void =>
    end(new Fault('hang', 'it awaits something that can never happen: look for a top-level await'));
  process.channel?.unref();
  process.once('beforeExit', giveUp);
  try {
    await load();
  } finally {
    process.off('beforeExit', giveUp);
    process.channel?.ref();
    heartbeat();
    setInterval(heartbeat, HEARTBEAT_SECONDS * 1000).unref();
  }
}

/** Lets the process end by itself, which it does unless the plug-in has left something running. */
export async function leave(): Promise<void> {
  await windDown();
  process.channel?.unref();
  process.once('beforeExit', () => tellWatchdog({ isDone: true }));
  setTimeout(() => {
    const what = process.getActiveResourcesInfo().includes('Timeout')
      ? 'a timer running: clear it, or call its unref()'
      : 'something running, such as a server or a thread: close it';
    end(new Fault('hang', `it left ${what}`));
  }, GRACE_MILLISECONDS).unref();
}

/** Output to a pipe is buffered during calls, so that a slow reader is not mistaken for a hang. */
function printingToStderr(): Writable {
  const { isPipe } = stderr;
  let waiting: Buffer[] = [];
  let bytes = 0;
  const flush = (): void => {
    stderr.write(Buffer.concat(waiting));
    [waiting, bytes] = [[], 0];
  };
  return new Writable({
    write(text: Buffer, _encoding, done) {
      bytes += text.length;
      const isFirst = waiting.push(text) === 1;
      if (!isPipe || bytes > MOST_WAITING_BYTES) flush();
      else if (isFirst) afterDeadline(flush);
      done();
    },
  });
}

function end({ kind, message }: Fault): void {
  tellWatchdog({ kind, message });
  exit(1);
}

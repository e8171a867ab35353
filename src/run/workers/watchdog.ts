// Watches a plug-in's process from outside, for a hang, too much memory or a crash.

import type { ChildProcess } from 'node:child_process';
import { writeSync } from 'node:fs';
import { totalmem } from 'node:os';
import { createInterface } from 'node:readline';
import { getHeapStatistics } from 'node:v8';
import { HANG_SECONDS, HEARTBEAT_SECONDS } from '../../base/system/heartbeat.ts';
import { memoryOf } from '../../base/system/processes.ts';
import { grouped } from '../../base/text.ts';
import { Fault, type ViolationKind } from '../../engine/fault.ts';

/** What the process can tell its watchdog. JSON turns an infinite time into null. */
type Notice =
  { secondsToNext: number | null } | { kind: ViolationKind; message: string } | { isDone: true };

const NOTICE_START = 'heapsim watchdog: ';
const TICK_SECONDS = 0.1;
/** A call's own deadline must expire first, since that one can name the call. */
const SLACK_SECONDS = HEARTBEAT_SECONDS + 1;
/** Node limits its heap of objects, but not its buffers. */
const MOST_RESIDENT_BYTES = Math.min(0.75 * totalmem(), 2 * getHeapStatistics().heap_size_limit);
const OUT_OF_MEMORY =
  /out of memory|allocation failed|invalid (size|table size|array length)|bad_alloc/i;
const MEMORY_ADVICE = 'look for an array or a map that grows without end';
const HANG_ADVICE = 'look for a loop at the top level, in a timer or in a promise callback';

/** For the watched process. Unlike a message, a write needs no further turn of the event loop. */
export function tellWatchdog(notice: Notice): void {
  writeSync(2, `\n${NOTICE_START}${JSON.stringify(notice)}\n`);
}

/**
 * Resolves when the process has ended or must be killed: with its fault, or with undefined if it
 * had said that it was done. The process's descriptor 2 must be a pipe.
 */
export function watch(child: ChildProcess): Promise<Fault | undefined> {
  // Counted in ticks, so that time during which heapsim itself is stopped or busy does not count.
  let secondsLeft = HANG_SECONDS;
  let isDone = false;
  let isOutOfMemory = false;

  return new Promise((resolve) => {
    const end = (fault: Fault | undefined): void => {
      clearInterval(ticks);
      resolve(fault);
    };
    const blame = (kind: ViolationKind, cause: string): void =>
      end(isDone ? undefined : new Fault(kind, cause));

    const ticks = setInterval(() => {
      secondsLeft -= TICK_SECONDS;
      if (secondsLeft < -SLACK_SECONDS)
        blame('hang', `it has not responded for over ${HANG_SECONDS} seconds: ${HANG_ADVICE}`);
      if ((memoryOf(child.pid, 'VmRSS') ?? 0) > MOST_RESIDENT_BYTES) {
        const limit = `${grouped(MOST_RESIDENT_BYTES / 2 ** 20)} MiB`;
        blame('memory', `it took more than ${limit} of memory: ${MEMORY_ADVICE}`);
      }
    }, TICK_SECONDS * 1000).unref();

    createInterface(child.stderr!).on('line', (line) => {
      // Any other line is what Node prints as it dies.
      if (!line.startsWith(NOTICE_START)) return void (isOutOfMemory ||= OUT_OF_MEMORY.test(line));
      const notice = JSON.parse(line.slice(NOTICE_START.length)) as Notice;
      if ('kind' in notice) end(new Fault(notice.kind, notice.message));
      else if ('isDone' in notice) isDone = true;
      else secondsLeft = notice.secondsToNext ?? Infinity;
    });
    child.on('error', (error) => blame('crash', `its process failed: ${error.message}`));
    child.on('close', (code, signal) => {
      const how = signal ? `was killed by ${signal}` : `ended with status ${code}`;
      if (isOutOfMemory) blame('memory', `it ran out of memory: ${MEMORY_ADVICE}`);
      else blame('crash', `its process ${how}`);
    });
  });
}

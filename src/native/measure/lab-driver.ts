// Times a malloc lab solution as the lab's driver would. c/replayer/driver.c makes the calls.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../base/errors.ts';
import type { DriverTime } from '../../engine/hosted.ts';
import type { Trace } from '../../trace/trace.ts';
import { built } from '../build.ts';
import { callSecondsOf, type Guest, memoryCapOf } from '../host/process.ts';
import { Scratch } from '../scratch.ts';
import { buildLibraries } from '../source/library.ts';
import { allocatorOf } from './allocators.ts';
import { writePlan } from './plan.ts';
import { runReplayer } from './run.ts';

/** The time of all the calls of a trace, where the host limits that of one. */
const CALLS_IN_A_TIMEOUT = 10;
/** A later run that takes this much longer is lost in what the first one left behind. */
const TIMES_THE_FIRST_RUN = 5;
/** Page faults are a small part of a run this long, so one is enough. */
const LONG_RUN_SECONDS = 0.1;

export async function timeAsDriver(
  guest: Guest,
  traces: readonly (() => Promise<Trace>)[],
): Promise<DriverTime> {
  if (guest.program.isEmulated) return { obstacle: 'it runs in an emulator' };
  try {
    return await Scratch.use((scratch) => timeEach(guest, traces, scratch.newFolder()));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { obstacle: error.message.split('\n')[0] };
  }
}

async function timeEach(
  guest: Guest,
  traces: readonly (() => Promise<Trace>)[],
  folder: string,
): Promise<DriverTime> {
  const { spec, bits } = guest.library;
  const [optimized] = await buildLibraries(spec, { bits, optimization: '-O2' });
  const library = join(folder, 'allocator.so');
  writeFileSync(library, optimized.bytes);
  const request = {
    replayer: built('replayer', bits),
    allocator: { ...allocatorOf(optimized), library, isPreloaded: false, variables: {} },
    timeoutSeconds: CALLS_IN_A_TIMEOUT * callSecondsOf(optimized),
    memoryBytes: memoryCapOf(optimized),
  } as const;
  const time = { calls: 0, seconds: 0, restarts: true };
  for (const [at, open] of traces.entries()) {
    const plan = await writePlan(await open(), join(folder, `plan-${at}`), request.memoryBytes);
    const once = await runReplayer({ ...request, plan: plan.path, mode: 'driver-once' });
    if (once.failure) return { obstacle: 'it fails when it is built with -O2' };
    const timeoutSeconds = 1 + TIMES_THE_FIRST_RUN * once.seconds;
    const best =
      time.restarts && once.seconds < LONG_RUN_SECONDS
        ? await runReplayer({ ...request, plan: plan.path, mode: 'driver', timeoutSeconds })
        : once;
    if (best.failure) time.restarts = false;
    time.calls += plan.calls;
    time.seconds += (best.failure ? once : best).seconds;
  }
  return time;
}

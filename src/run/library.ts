// replay and compare for scripts: the commands, less the printing.

import { existsSync } from 'node:fs';
import { InputError } from '../base/errors.ts';
import { refuseUnknownOptions } from '../base/suggest.ts';
import { errorOf } from '../check/violation.ts';
import { TextLog } from '../engine/text-log.ts';
import { DEFAULT_COSTS } from '../engine/timing/costs.ts';
import { allocates } from '../engine/watcher.ts';
import { builtInNames, DEFAULT_POLICY } from '../policies/built-in.ts';
import type { Policy } from '../policies/policy.ts';
import { forEachBatch } from '../trace/batches.ts';
import { openTrace } from '../trace/open/open.ts';
import type { Trace } from '../trace/trace.ts';
import { isWorkload } from '../trace/workloads/catalogue.ts';
import { loadEach, loadPolicy } from './load/load-policy.ts';
import { runAndTry, withLoggedFailures } from './logged-failures.ts';
import type { Result } from './results/results.ts';
import { Session, type SessionOptions } from './session.ts';
import { WorkerPool } from './workers/pool.ts';

export interface ReplayOptions extends SessionOptions {
  /** A spec such as `best-fit:header=24` or `./mine.c`, or a policy. The default is first-fit. */
  policy?: string | Policy;
  /** Gets each line of the DEBUG log. */
  onLog?: (line: string) => void;
  /** Gets the address that each allocation and realloc returns; 0 for a failure. */
  onAddress?: (address: number) => void;
}

export interface CompareOptions extends SessionOptions {
  /** Specs or policies. The default is all that are built in and can work in the heap. */
  policies?: readonly (string | Policy)[];
}

/** Replays a trace, or the file at a path. Rejects with an InputError or a PolicyViolation. */
export function replay(source: Trace | string, options: ReplayOptions = {}): Promise<Result> {
  return withTrace(source, async (open) => {
    const { onLog, onAddress } = checked(options, ['policy', 'onLog', 'onAddress']);
    const policy = await loadPolicy(options.policy ?? DEFAULT_POLICY);
    const trace = await open();
    const log = onLog && new TextLog();
    const session = await Session.start(policy, trace, options, log);
    const addresses: number[] = [];
    if (onAddress) {
      session.engine.watchers.push({
        after: (call) => allocates(call) && addresses.push(call.address),
      });
    }
    const report = (): void => {
      for (const line of log?.takeLines() ?? []) onLog?.(line);
      for (const address of addresses.splice(0)) onAddress?.(address);
    };
    try {
      const [{ result }] = await withLoggedFailures(trace, [policy], options, async (reading) => {
        const parseSeconds = await forEachBatch(reading, (batch) =>
          session.play(batch).finally(report),
        );
        return [{ result: await session.finish(parseSeconds).finally(report) }];
      });
      return result;
    } finally {
      session.close();
    }
  });
}

/** Gives a result for each policy. Rejects as `replay` does. */
export function compare(source: Trace | string, options: CompareOptions = {}): Promise<Result[]> {
  return withTrace(source, async (open) => {
    const { policies: wanted = builtInNames(options.fixedHeap !== undefined) } = checked(options, [
      'policies',
    ]);
    if (typeof wanted === 'string')
      throw new InputError('the option policies has a bad value\nGive an array.');
    const policies = (await Promise.all(wanted.map((policy) => loadEach(policy)))).flat();
    const trace = await open();
    const outcomes = await WorkerPool.with((pool) => runAndTry(trace, policies, options, pool));
    return outcomes.map((outcome) => {
      if (!('result' in outcome)) throw errorOf(outcome);
      return outcome.result;
    });
  });
}

/**
 * Leaves no file open, however the work ends. A caller's trace that the work did not get to read
 * stays readable, so that it can be tried again with other options.
 */
async function withTrace<T>(
  source: Trace | string,
  work: (open: () => Promise<Trace>) => Promise<T>,
): Promise<T> {
  if (typeof source !== 'string' && !isTrace(source)) {
    throw new InputError(
      'this takes one trace\nGive a path, or await openTrace(). Call it once for each.',
    );
  }
  let own: Trace | undefined;
  try {
    return await work(async () =>
      typeof source === 'string' ? (own = await openPath(source)) : source,
    );
  } finally {
    await (typeof source === 'string' ? own?.close() : source.setAside());
  }
}

/** The command line checks these as it reads its flags. */
function checked<T extends SessionOptions>(options: T, own: readonly string[]): T {
  refuseUnknownOptions(options, [
    ...own,
    'pageSize',
    'placement',
    'heapLimit',
    'fixedHeap',
    'cores',
    'costs',
    'repeat',
    'check',
    'blameRows',
  ]);
  const {
    cores = 1,
    repeat = 1,
    blameRows = 0,
    heapLimit = 0,
    fixedHeap,
    placement = 'linux',
    costs = {},
  } = options;
  const rules: [name: string, holds: boolean, wanted: string][] = [
    [
      'cores',
      Number.isInteger(cores) && cores >= 1 && cores <= 1024,
      'a whole number from 1 to 1024',
    ],
    ['repeat', Number.isInteger(repeat) && repeat >= 1, 'a whole number from 1 up'],
    ['blameRows', Number.isInteger(blameRows) && blameRows >= 0, 'a whole number from 0 up'],
    ['heapLimit', typeof heapLimit === 'number' && heapLimit >= 0, 'a number of bytes'],
    [
      'fixedHeap',
      fixedHeap === undefined || (Number.isInteger(fixedHeap) && options.heapLimit === undefined),
      'a whole number of bytes, and no heapLimit',
    ],
    ['placement', ['linux', 'isolated'].includes(placement), 'linux or isolated'],
    [
      'costs',
      Object.entries(costs).every(([name, cost]) => name in DEFAULT_COSTS && cost >= 0),
      `nanoseconds for any of ${Object.keys(DEFAULT_COSTS).join(', ')}`,
    ],
  ];
  const broken = rules.find(([, holds]) => !holds);
  if (broken) throw new InputError(`the option ${broken[0]} has a bad value\nGive ${broken[2]}.`);
  return options;
}

/** A script in plain JavaScript can pass anything, such as an array or a promise. */
function isTrace(value: Partial<Trace> | undefined): boolean {
  return typeof value?.setAside === 'function';
}

function openPath(path: string): Promise<Trace> {
  if (isWorkload(path) && !existsSync(path)) {
    throw new InputError(`${path}: no such file\nFor the workload, pass generateTrace('${path}').`);
  }
  return openTrace(path);
}

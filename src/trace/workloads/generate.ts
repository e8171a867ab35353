import { InputError } from '../../base/errors.ts';
import { LIMITS } from '../../base/limits.ts';
import { refuseUnknownOptions, suggestion } from '../../base/suggest.ts';
import { grouped, quoted } from '../../base/text.ts';
import type { CallBatch } from '../batch.ts';
import { BatchBuilder } from '../builder.ts';
import { type Trace, traceOf } from '../trace.ts';
import { isWorkload, type WorkloadName, type WorkloadOptions, WORKLOADS } from './catalogue.ts';
import { collatz, LIST, VECTOR } from './collatz.ts';
import { parseDistribution } from './distribution.ts';
import { random } from './random.ts';
import { Script, type Workload } from './script.ts';
import { equalSize, randomRange } from './steady-state.ts';

const RANGES = {
  rounds: [0, 2 ** 30],
  items: [1, LIMITS.liveBlocks / 2],
  top: [1, 2 ** 21],
  calls: [1, 2 ** 50],
  seed: [0, 2 ** 31 - 1],
  threads: [1, LIMITS.threads],
} as const;

/** A workload as a trace. Its calls are made as they are read, so it needs no disk. */
export function generateTrace(name: string, options: WorkloadOptions = {}): Trace {
  if (!isWorkload(name)) {
    const advice = suggestion(name, Object.keys(WORKLOADS));
    throw new InputError(`there is no workload ${quoted(name)}\n${advice}`);
  }
  refuseUnknownOptions(options, Object.keys(WORKLOADS[name]));
  checkRanges(options);
  const out = new BatchBuilder(name);
  const workload = start(name, new Script(out), options);
  let progress = 0;

  async function* batches(): AsyncGenerator<CallBatch> {
    for (progress of workload) {
      yield out.batch;
      out.clear();
    }
    progress = 1;
    yield out.batch;
  }
  const { notes, threads } = out;
  const again = async (): Promise<Trace> => generateTrace(name, options);
  return traceOf({
    name,
    format: 'workload',
    notes,
    threads,
    batches,
    again,
    progress: () => progress,
  });
}

function start(name: WorkloadName, script: Script, options: WorkloadOptions): Workload {
  const given = Object.fromEntries(
    Object.entries(options).filter(([, value]) => value !== undefined),
  );
  if (name === 'random') {
    const shape = { ...WORKLOADS[name], ...given };
    const sizes = parseDistribution('sizes', shape.sizes);
    return random(script, {
      ...shape,
      sizes,
      lifetime: parseDistribution('lifetime', shape.lifetime),
    });
  }
  if (name === 'collatz-list' || name === 'collatz-ivec') {
    const { top } = { ...WORKLOADS[name], ...given };
    return collatz(script, name === 'collatz-list' ? LIST : VECTOR, top);
  }
  const { rounds, items } = { ...WORKLOADS[name], ...given };
  if (name === 'equal-size') return equalSize(script, rounds, items);
  return randomRange(script, rounds, items, name === 'small-range' ? [4, 16] : [1, 2048]);
}

function checkRanges(options: WorkloadOptions): void {
  for (const [name, [least, most]] of Object.entries(RANGES)) {
    const value = options[name as keyof typeof RANGES] ?? least;
    if (Number.isInteger(value) && value >= least && value <= most) continue;
    throw new InputError(
      `${name} cannot be ${value}\nGive a whole number from ${least} to ${grouped(most)}.`,
    );
  }
  const { crossFrees = 0, threads = 1 } = options;
  if (!(crossFrees >= 0 && crossFrees <= 1)) {
    throw new InputError(
      `the share of cross-thread frees cannot be ${crossFrees}\nGive one from 0 to 1.`,
    );
  }
  if (crossFrees > 0 && threads === 1) {
    throw new InputError(
      'frees cannot be by another thread when there is only one\nAdd --threads 2, or more.',
    );
  }
}

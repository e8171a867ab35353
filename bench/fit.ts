// npm run fit: fits the timing model's constants to this machine.
// npm run fit -- check: holds the built-in constants against traces that the fit never sees.

import { readFileSync, writeFileSync } from 'node:fs';
import { sumOf } from '../src/base/statistics.ts';
import type { Result } from '../src/index.ts';
import { secondsText } from '../src/report/units.ts';
import {
  cached,
  compiled,
  heapsim,
  outputOf,
  print,
  printMachine,
  refalloc,
  toJson,
  tracegen,
} from './harness.ts';

const SHORTEST_SECONDS = 0.2;

/** The fastest of a few runs: other work on the machine only ever adds time. */
function referenceSeconds(policy: string, trace: string, runs = 3): number {
  const once = () =>
    JSON.parse(outputOf(refalloc(policy, trace)).trim().split('\n').at(-1)!).seconds as number;
  const first = once();
  return Math.min(first, ...Array.from({ length: first > 10 ? 0 : runs - 1 }, once));
}

function modelled(policy: string, trace: string, ...flags: string[]): Result {
  // The reference runs every thread's calls one after another.
  return JSON.parse(outputOf([...toJson(trace, policy), '--cores', '1', ...flags])).results[0];
}

/** The reference's time for the same lines with every call made a free of null. */
function readingSeconds(trace: string): number {
  const idle = cached(`idle-${trace.replace(/\W/g, '')}`, (path) => {
    writeFileSync(path, readFileSync(trace, 'latin1').replaceAll(' malloc ', ' free '));
  });
  return referenceSeconds('libc', idle, 15);
}

/** What a real malloc or free costs on average, where no list is walked. */
function fitCall(): number {
  const trace = tracegen('small-range', 100);
  const seconds = referenceSeconds('libc', trace, 15) - readingSeconds(trace);
  return (seconds * 1e9) / modelled('arena', trace).end.ops;
}

/** Finds the pair with which the modelled times are off by the least factor. */
function fitSteps(): Record<string, number> {
  const traces = [
    tracegen('small-range', 30),
    tracegen('large-range', 8),
    tracegen('equal-size', 100),
  ];
  const points = traces.flatMap((trace) =>
    ['sbrk-first-fit', 'sbrk-best-fit'].map((policy) => {
      const measured = referenceSeconds(policy, trace) - readingSeconds(trace);
      const share = (costs: string): number => {
        const { search, insert } = modelled(policy, trace, '--costs', costs).timing
          .breakdownSeconds;
        return (search + insert) / measured;
      };
      return [share('step=1,scatter=0'), share('step=0,scatter=1')];
    }),
  );
  const candidates = Array.from({ length: 100 }, (_, at) => (at + 1) / 10);
  const fits = candidates.flatMap((step) =>
    candidates.map((scatter) => {
      const error = sumOf(
        points,
        ([steps, scattered]) => Math.log(step * steps + scatter * scattered) ** 2,
      );
      return { error, costs: { step, scatter } };
    }),
  );
  return fits.toSorted((a, b) => a.error - b.error)[0].costs;
}

function fit(): void {
  const probes = Array.from({ length: 7 }, () =>
    JSON.parse(outputOf([compiled('probe', 'bench/probe.c')])),
  );
  const probed = Object.keys(probes[0]).map((name) => [
    name,
    Math.min(...probes.map((probe) => probe[name])),
  ]);
  const costs: Record<string, number> = {
    call: fitCall(),
    ...fitSteps(),
    ...Object.fromEntries(probed),
  };
  const settings = Object.entries(costs).map(
    ([name, value]) => `${name}=${Number(value.toPrecision(2))}`,
  );
  console.log(`--costs ${settings.join(',')}`);
}

function check(): void {
  const written = (...args: string[]) =>
    cached(args.join('').replace(/\W/g, ''), (path) => outputOf(heapsim(...args, '-o', path)));
  const traces = {
    'tracegen mixed 1000000': tracegen('mixed', 1_000_000, 5),
    'small-range, 2,000 items': tracegen('small-range', 200, 2000),
    'large-range, 2,000 items': tracegen('large-range', 100, 2000),
    'equal-size, 30,000 items': tracegen('equal-size', 10, 30_000),
    'collatz-list, top 2000': written('generate', 'collatz-list', '--top', '2000'),
    'collatz-ivec, top 10000': written('generate', 'collatz-ivec', '--top', '10000'),
    'random, 1 million calls': written('generate', 'random', '--calls', '1000000'),
    'random, long-lived': written(
      'generate',
      'random',
      '--calls',
      '300000',
      '--sizes',
      'log:8-64K',
      '--lifetime',
      'log:1-100000',
    ),
    'random, small blocks': written(
      'generate',
      'random',
      '--calls',
      '500000',
      '--sizes',
      'uniform:8-200',
      '--lifetime',
      'exponential:8000',
    ),
    cc1: written('convert', 'traces/cc1.txt.gz'),
    python: written('convert', 'test/samples/programs/python.txt.gz'),
  };
  const policies = [
    'first-fit',
    'best-fit',
    'husky',
    'sbrk-first-fit',
    'sbrk-best-fit',
    'region-best-fit',
    'implicit',
  ];
  const rows = Object.entries(traces).map(([name, trace]) => [
    name,
    ...policies.map((policy) => {
      const measured = referenceSeconds(policy, trace);
      if (measured < SHORTEST_SECONDS) return '-';
      const ratio = modelled(policy, trace).timing.modelledSeconds / measured;
      return `${ratio.toFixed(2)}${ratio > 3 || ratio < 1 / 3 ? ' miss' : ''} (${secondsText(measured)})`;
    }),
  ]);
  print(
    "Modelled over measured time, and the reference's measured time",
    ['trace', ...policies],
    rows,
  );
}

printMachine();
if (process.argv[2] === 'check') check();
else fit();

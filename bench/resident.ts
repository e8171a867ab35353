// npm run bench:resident: real resident memory beside the glibc model's, for whole programs.

import { execFileSync } from 'node:child_process';
import type { Result } from '../src/run/results/results.ts';
import { cached, type Command, heapsim, outputOf, print, printMachine, toJson } from './harness.ts';
import { PYTHON_WITH_STRINGS, SQLITE } from './programs.ts';

const PYTHON_OBJECTS = 'rows = [(i, str(i)) for i in range(1000000)]';

const bloat = cached('bloat', (path) =>
  execFileSync('cc', ['-O1', '-g', '-pthread', '-o', path, 'test/reference/bloat.c']),
);
const PROGRAMS: [name: string, command: Command][] = [
  ['bloat arenas', [bloat, 'arenas']],
  ['the same, MALLOC_ARENA_MAX=2', ['env', 'MALLOC_ARENA_MAX=2', bloat, 'arenas']],
  ...['arenas trim', 'threshold', 'threshold mallopt', 'fastbins', 'sparse'].map(
    (words): [string, Command] => [`bloat ${words}`, [bloat, ...words.split(' ')]],
  ),
  ['sqlite3, a table and its index', SQLITE],
  ['python3, long strings', PYTHON_WITH_STRINGS],
  ['python3, small objects', ['/usr/bin/python3', '-c', PYTHON_OBJECTS]],
  ['git log -p', ['git', '--no-pager', 'log', '-p', '6b67323']],
];

const mebibytes = (bytes: number) => (bytes / 2 ** 20).toFixed(1);

function pair(real: number, modelled: number): string[] {
  const error = (modelled / real - 1) * 100;
  return [mebibytes(real), mebibytes(modelled), `${error.toFixed(Math.abs(error) < 10 ? 1 : 0)}%`];
}

const rows = PROGRAMS.map(([name, command], at) => {
  const trace = cached(`${at}.txt.gz`, (path) =>
    outputOf(heapsim('record', '-o', path, '--', ...command)),
  );
  const [{ end, recorded }] = (
    JSON.parse(outputOf(toJson(trace, 'glibc'))) as { results: Result[] }
  ).results;
  // bloat reports on itself, and so can be run with no recorder.
  const [peak, last] = command.includes(bloat)
    ? outputOf(command).split(' ').map(Number)
    : [recorded!.measuredPeakResidentBytes!, recorded!.measuredEndResidentBytes!];
  return [name, ...pair(peak, end.peakResidentBytes), ...pair(last, end.residentBytes)];
});
printMachine();
print(
  'Resident MiB',
  ['program', 'real peak', 'modelled', 'off by', 'real end', 'modelled', 'off by'],
  rows,
);

// npm run bench:glibc [-- TRACE...]: the glibc model's peak heap beside the real one's, with threads.

import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { grouped } from '../src/base/text.ts';
import type { Result } from '../src/index.ts';
import { cached, compiled, heapsim, outputOf, print, toJson, tracegen } from './harness.ts';

const CALLS_PER_SAMPLE = 500;
const ARENA_MAX = 16;

/** Numbers the threads from 0, and puts in the marks at which both heaps are sampled. */
function sampled(text: string): string {
  const threads = new Map<string, number>();
  const calls = text.split('\n').filter((line) => line.startsWith('T'));
  return calls
    .map((line, at) => {
      const [name, ...rest] = line.split(' ');
      if (!threads.has(name)) threads.set(name, threads.size);
      return `T${threads.get(name)} ${rest.join(' ')}\n${at % CALLS_PER_SAMPLE === 0 ? 'mark m\n' : ''}`;
    })
    .join('');
}

const sources = [
  ['tracegen mixed 200000', 'convert', tracegen('mixed', 200_000, 1)],
  ['python', 'convert', 'test/samples/programs/python.txt.gz'],
  ['collatz-list, top 2000', 'generate', 'collatz-list', '--top', '2000'],
  ['collatz-ivec, top 10000', 'generate', 'collatz-ivec', '--top', '10000'],
  ['random, 40 threads', 'generate', 'random', '--threads', '40', '--cross-frees', '0.5'],
  ...process.argv.slice(2).map((path) => [basename(path), 'convert', path]),
];

const rows = sources.map(([name, ...command], at) => {
  const input = sampled(outputOf(heapsim(...command)));
  const env = { GLIBC_TUNABLES: `glibc.malloc.arena_max=${ARENA_MAX}` };
  const sizes = execFileSync(compiled('real-threads', 'bench/real-threads.c'), {
    input,
    env,
    encoding: 'utf8',
  });
  const trace = cached(`sampled-${at}`, (path) => writeFileSync(path, input));
  const { marks, timing }: Result = JSON.parse(
    outputOf(toJson(trace, `glibc:arena_max=${ARENA_MAX}`)),
  ).results[0];
  const real = Math.max(...sizes.split('\n').map(Number));
  const model = Math.max(...marks.map(({ heapBytes }) => heapBytes));
  return [
    name,
    `${timing.threads.length}`,
    grouped(real),
    grouped(model),
    `${((model / real - 1) * 100).toFixed(2)}%`,
  ];
});
print('Peak heap in bytes', ['trace', 'threads', 'real glibc', 'model', 'error'], rows);

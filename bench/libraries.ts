// npm run bench:libraries [-- NAME...]: the RSS of whole programs under each real allocator, beside
// that of their recordings under the same allocator as a policy.

import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Result } from '../src/run/results/results.ts';
import { cached, type Command, heapsim, print, printMachine, toJson } from './harness.ts';
import { PERL, redis, SQLITE } from './programs.ts';

const RUNS = 3;
const TOLERANCE = { share: 0.15, bytes: 3 * 2 ** 20 };
const LIBRARIES = ['jemalloc', 'tcmalloc', 'mimalloc', 'musl'];

const compile = (name: string, compiler: string, ...args: string[]): string =>
  cached(name, (path) =>
    execFileSync(compiler, ['-O1', '-g', '-w', '-pthread', '-o', path, ...args]),
  );
const lastWords = compile('last-words.so', 'cc', '-shared', '-fPIC', 'bench/last-words.c');
const built = (name: string, compiler: string): string =>
  compile(`${name}-${compiler}`, compiler, `test/reference/${name}.c`, 'bench/last-words.c');

/** Only a program that is built here can be had for musl. */
const PROGRAMS: Record<string, (compiler: string) => Command | false> = {
  idle: (compiler) => [built('idle', compiler)],
  ...Object.fromEntries(
    ['arenas', 'threshold', 'fastbins'].map((pattern) => [
      `bloat ${pattern}`,
      (compiler: string) => [built('bloat', compiler), pattern, 'pauses'],
    ]),
  ),
  redis: (compiler) => compiler === 'cc' && redis(cached('redis.sock', () => {})),
  sqlite3: (compiler) => compiler === 'cc' && SQLITE,
  perl: (compiler) => compiler === 'cc' && PERL,
};

async function run([program, ...args]: Command, variables = {}): Promise<string> {
  const options = { env: { ...process.env, ...variables }, maxBuffer: 2 ** 28 };
  return (await promisify(execFile)(program, args, options)).stdout;
}

/** At the peak and at the end, with no recorder. bloat prints its own. */
async function realBytes(command: Command, library: string | null): Promise<number[]> {
  const file = cached('last-words', () => {});
  // First, so that it speaks before mimalloc tidies up.
  const LD_PRELOAD = library ? `${lastWords}:${library}` : '';
  const printed = await run(command, { LD_PRELOAD, LAST_WORDS: file });
  const isBloat = command.includes('pauses');
  return (isBloat ? printed : readFileSync(file, 'utf8')).split(' ').map(Number);
}

const mebibytes = (bytes: number): string =>
  (bytes / 2 ** 20).toFixed(bytes < 10 * 2 ** 20 ? 1 : 0);

function cells(real: number[], replayed: number): string[] {
  const [least, most] = [Math.min(...real), Math.max(...real)];
  const nearest = Math.min(Math.max(replayed, least), most);
  const isMiss =
    Math.abs(replayed - nearest) > Math.max(TOLERANCE.bytes, TOLERANCE.share * nearest);
  const range = [...new Set([least, most].map(mebibytes))].join(' to ');
  return [range, isMiss ? `${mebibytes(replayed)} (miss)` : mebibytes(replayed)];
}

const wanted = process.argv.slice(2);
const rows: string[][] = [];
for (const [name, commandFor] of Object.entries(PROGRAMS)) {
  if (wanted.length > 0 && !wanted.some((word) => name.includes(word))) continue;
  const trace = cached(`${name}.txt.gz`, () => {});
  await run(heapsim('record', '-o', trace, '--', ...(commandFor('cc') as Command)));
  for (const policy of LIBRARIES) {
    const command = commandFor(policy === 'musl' ? 'musl-gcc' : 'cc');
    if (!command) continue;
    const { results } = JSON.parse(await run(toJson(trace, policy))) as { results: Result[] };
    const [{ end, library }] = results;
    const real: number[][] = [];
    while (real.length < RUNS) real.push(await realBytes(command, library!.file));
    const [peaks, ends] = [0, 1].map((moment) => real.map((bytes) => bytes[moment]));
    rows.push([
      name,
      policy,
      ...cells(peaks, end.peakResidentBytes),
      ...cells(ends, end.residentBytes),
    ]);
  }
}
printMachine();
const headings = ['program', 'allocator', 'real peak', 'replayed', 'real end', 'replayed'];
print('Resident MiB', headings, rows, 2);

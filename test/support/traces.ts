import { join } from 'node:path';
import { openTrace, replay, type ReplayOptions, type Trace } from 'heapsim';
import type { TestContext } from 'vitest';
import { LONG, ROOT, run, scratchFolder } from './run.ts';
import { compile } from './tools.ts';

export const PROGRAMS = [
  'traces/git.txt.gz',
  'traces/cc1.txt.gz',
  'test/samples/programs/python.txt.gz',
].map((path) => join(ROOT, path));

/** The options of a test that holds many policies to one file: some recordings are too long for that. */
export const optionsFor = (path: string) =>
  /(cc1|python|git-grep)\.txt\.gz$|\.zst$/.test(path) ? LONG : {};

export const BREAK = 0x1000_0000;
export const TOP = 0x7f00_0000_0000;

/** Replays a trace, and gathers the addresses and the log as well. */
export async function replayInFull(trace: Trace | string, options: ReplayOptions) {
  const addresses: number[] = [];
  const log: string[] = [];
  const result = await replay(trace, {
    ...options,
    onAddress: (address) => addresses.push(address),
    onLog: (line) => log.push(line),
  });
  return { ...result, addresses, log };
}

/** A scratch folder, and ways to make traces in it. Call it at the top of the file. */
export function workbench() {
  const scratch = scratchFolder();
  let files = 0;
  /** Calls may be joined with `; ` as well as with newlines. */
  const file = (calls: string) =>
    scratch.write(`${++files}.txt`, `${calls.replaceAll('; ', '\n')}\n`);
  const reference = (context: TestContext, name: string) =>
    compile(context, `test/reference/${name}.c`, scratch.path(name));
  return {
    ...scratch,
    file,
    reference,
    open: (calls: string) => openTrace(file(calls)),
    play: (policy: ReplayOptions['policy'], calls: string, options: ReplayOptions = {}) =>
      replayInFull(file(calls), { policy, check: true, ...options }),
    tracegen: (context: TestContext, ...args: (string | number)[]) =>
      scratch.write(
        `${args.join('-')}.txt`,
        run(reference(context, 'tracegen'), args.map(String)).stdout,
      ),
  };
}

/** Says where two long lists part, which a plain `toEqual` would take minutes to print. */
export function firstDifference<T>(actual: readonly T[], expected: readonly T[]) {
  const length = Math.max(actual.length, expected.length);
  for (let at = 0; at < length; at++) {
    if (actual[at] !== expected[at]) return { at, actual: actual[at], expected: expected[at] };
  }
  return undefined;
}

// What a program can rely on, read from the outside of a built checkout.

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Between them these have a mark, a note, and an entry in every list of blame. */
const TRACES = ['traces/ten-blocks.txt', 'traces/git.txt.gz', 'test/samples/logs/late.mtrace'];
const RECORDED = 'test/released/recorded.txt';
const IN_C = 'test/native/allocators/husky/hmalloc.c';

/** A release's file has only those that the release could make. */
export const REPORTS = {
  replay: TRACES.map((trace) => ['replay', trace]),
  compare: [['compare', ...TRACES, '--policies', 'first-fit,glibc']],
  policies: [['policies']],
  measure: [['measure', TRACES[0], '--allocators', 'system', '--repeat', '1']],
  'replay of a recording': [['replay', RECORDED, '--policy', 'glibc']],
  'replay in C': [['replay', TRACES[0], '--policy', IN_C]],
  check: [['check', 'husky', 'test/released/overlaps.mjs', TRACES[0]]],
  'check in C': [['check', IN_C, 'absent.c', TRACES[0]]],
  tune: [['tune', RECORDED, '--budget', '4', '--no-measure']],
};
export const NEEDING_LINUX = ['measure', 'replay in C', 'check in C'];
export type ReportName = keyof typeof REPORTS;

/** The path and the type of each value, as `results[].end.ops: number`. */
function keysOf(value: unknown, path: string): string[] {
  if (Array.isArray(value))
    return [`${path}: array`, ...value.flatMap((item) => keysOf(item, `${path}[]`))];
  if (value === null) return [`${path}: null`];
  if (typeof value !== 'object') return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, member]) =>
    keysOf(member, path ? `${path}.${key}` : key),
  );
}

/** The first column of a help text, such as `-p, --policy <spec>` or `replay [options] <trace>`. */
function termsOf(help: string) {
  return Array.from(
    help.matchAll(/^ {2}(?!heapsim )(\S+(?: \S+)*?)(?: {2}|$)/gm),
    ([, term]) => term,
  );
}

const distinct = (items: string[]) => [...new Set(items)].toSorted();

export function surfaceOf(root: string) {
  const node = (...args: string[]) =>
    spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8' }).stdout;
  const outputs = new Map<string, string>();
  const heapsim = (...args: string[]) => {
    const key = args.join(' ');
    if (!outputs.has(key)) outputs.set(key, node('bin/heapsim.js', ...args));
    return outputs.get(key)!;
  };
  const json = (args: string[]) => JSON.parse(heapsim(...args, '--format', 'json'));
  return {
    jsonKeys: (name: ReportName) =>
      distinct(REPORTS[name].flatMap((args) => keysOf(json(args), ''))),
    csvColumns: (name: ReportName) =>
      heapsim(...REPORTS[name][0], '--format', 'csv')
        .split('\n')[0]
        .split(','),
    /** Each spelling of each flag, and whether it takes a value. */
    flags: (command: string) =>
      termsOf(heapsim(command, '--help')).flatMap((term) => {
        const value = term.endsWith('>') ? ' VALUE' : term.endsWith(']') ? ' [VALUE]' : '';
        return (term.match(/(?<=^|, )--?[\w-]+(?=, | [<[]|$)/g) ?? []).map((flag) => flag + value);
      }),
    /** Each policy's parameters, with their defaults. */
    parameters: (): string[] =>
      json(['policies']).policies.flatMap(
        ({ name, parameters }: { name: string; parameters: object }) =>
          Object.entries(parameters).map(
            ([key, parameter]) => `${name}:${key}=${parameter.default}`,
          ),
      ),
    exportedValues: () =>
      node('--input-type=module', '-e', "console.log(...Object.keys(await import('heapsim')))")
        .trim()
        .split(' '),
    /** Types and values alike. */
    declaredNames: () =>
      distinct(
        Array.from(
          readFileSync(join(root, 'dist/types/index.d.ts'), 'utf8').matchAll(/\{([^}]*)\}/g),
        ).flatMap(([, names]) => names.match(/\b(?!type\b)\w+/g) ?? []),
      ),
  };
}

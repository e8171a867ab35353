// From what was typed on the command line to traces and policies.

import { existsSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { InputError } from '../base/errors.ts';
import { closestName } from '../base/suggest.ts';
import { packagePath } from '../base/system/package-path.ts';
import { listed, printable } from '../base/text.ts';
import type { PolicyFacts } from '../engine/loaded-policy.ts';
import { noteText } from '../report/sections/input.ts';
import { libraryCautions } from '../report/sections/library.ts';
import { comparedWarnings, wrongModelWarnings } from '../report/sections/recorded.ts';
import { realSettingOf } from '../run/results/real-setting.ts';
import type { Outline } from '../run/results/results.ts';
import { FORMATS } from '../trace/formats/list.ts';
import { mtrace } from '../trace/formats/mtrace.ts';
import { openTrace } from '../trace/open/open.ts';
import { readAhead } from '../trace/open/read-ahead.ts';
import { flagFor, type Trace } from '../trace/trace.ts';
import { BUNDLED_TRACES, isWorkload, WORKLOADS } from '../trace/workloads/catalogue.ts';
import { generateTrace } from '../trace/workloads/generate.ts';
import type { InputFlags } from './options.ts';
import { withProgress } from './terminal/progress.ts';
import { stderr, tell, warn } from './terminal/streams.ts';

// On a shorter file, starting a reading thread costs as much time as it saves. heapsim's own format
// is the quickest to read.
const BYTES_WORTH_A_THREAD = 16 * 2 ** 20;
const OWN_FORMAT_BYTES_WORTH_A_THREAD = 48 * 2 ** 20;

/** A file of the same name wins over the workload. */
function namesWorkload(input: string): boolean {
  return isWorkload(input) && !statSync(input, { throwIfNoEntry: false })?.isFile();
}

export function isMissing(input: string): boolean {
  return !(
    input === '-' ||
    existsSync(input) ||
    isWorkload(input) ||
    BUNDLED_TRACES.includes(input)
  );
}

/** Refuses, before any long work, inputs that cannot be opened and flags that would do nothing. */
export function checkInputs(inputs: readonly string[], flags: InputFlags): void {
  if (inputs.filter((input) => input === '-').length > 1) {
    throw new InputError('standard input can be read only once\nName "-" once.');
  }
  for (const input of inputs.filter(isMissing)) {
    const workload = closestName(input, Object.keys(WORKLOADS));
    const advice = workload ? `Did you mean the workload ${workload}?` : 'Check the path.';
    const hint = /mtrace|malloc[._-]?trace/i.test(basename(input))
      ? ` From 2.34 on, glibc writes no mtrace log at all without its preload.\n${mtrace.howToRecord}`
      : '';
    throw new InputError(`${printable(input)}: no such file or folder\n${advice}${hint}`);
  }
  checkWorkloadFlags(inputs.filter(namesWorkload), flags);
}

export function checkWorkloadFlags(workloads: readonly string[], flags: InputFlags): void {
  const takers = (key: string): string[] =>
    Object.entries(WORKLOADS).flatMap(([name, defaults]) => (key in defaults ? [name] : []));
  for (const key of Object.keys(flags)) {
    const names = takers(key);
    if (names.length === 0 || names.some((name) => workloads.includes(name))) continue;
    const flag = `--${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
    throw new InputError(`${flag} would do nothing here\nIt is for ${names.join(', ')}.`);
  }
}

/** Opens a file, `-`, a workload, or a bundled trace that is not in the current folder. */
export async function openInput(
  input: string,
  flags: InputFlags,
  hasIdleCore = false,
): Promise<Trace> {
  if (namesWorkload(input)) return openWorkload(input, flags);
  if (BUNDLED_TRACES.includes(input) && !existsSync(input)) {
    tell(`using the ${input} that comes with heapsim`);
    return openBundled(input);
  }
  if (input === '-' && stderr.isTerminal && process.stdin.isTTY)
    tell('reading a trace; end it with Ctrl-D');
  const trace = await openTrace(input, flags);
  if (!hasIdleCore || !isWorthAThread(input, trace.format)) return withProgress(trace);
  await trace.close();
  return withProgress(await readAhead(input, flags));
}

function isWorthAThread(input: string, format: string): boolean {
  const packing = /\.(gz|zst|zip)$/i.test(input) ? 6 : 1;
  const least = format === 'heapsim' ? OWN_FORMAT_BYTES_WORTH_A_THREAD : BYTES_WORTH_A_THREAD;
  return input !== '-' && statSync(input).size * packing >= least;
}

export async function openWorkload(name: string, flags: InputFlags): Promise<Trace> {
  const own = Object.entries(flags).filter(([key]) => isWorkload(name) && key in WORKLOADS[name]);
  return withProgress(generateTrace(name, Object.fromEntries(own)));
}

export async function openBundled(name: string): Promise<Trace> {
  return withProgress({ ...(await openTrace(packagePath(name))), name });
}

/** A design with arenas behaves quite differently once a program's threads are merged. */
export function warnOfHiddenThreads(
  { name, format }: Pick<Trace, 'name' | 'format'>,
  policies: readonly PolicyFacts[],
): void {
  const hasArenas = ({ spec, parameters }: PolicyFacts): boolean =>
    [basename(spec), ...Object.keys(parameters)].some((word) => /arena/i.test(word));
  const specs = policies.filter(hasArenas).map(({ spec }) => printable(spec));
  if (specs.length === 0 || !FORMATS.find((known) => known.name === format)?.hidesThreads) return;
  warn(
    `${printable(name)}: ${format} files have no threads, so every call goes to one arena under ${listed(specs)}; for a program with threads, use "heapsim record"`,
  );
}

/** For output that has no room for what was skipped or repaired. */
export function warnOfNotes({
  name,
  notes,
  layout,
}: Pick<Trace, 'name' | 'notes' | 'layout'>): void {
  if (layout?.fields && !layout.isCertain)
    tell(`${printable(name)}: read as ${flagFor(layout.fields)}`);
  for (const note of notes) warn(`${printable(name)}: ${noteText(note)}`);
}

/** For output that has no room to say why the resident memory may not be the program's. */
export function warnOfResidence(results: readonly Outline[]): void {
  for (const warning of [
    ...wrongModelWarnings(results),
    ...libraryCautions(results),
    ...comparedWarnings(results),
  ])
    warn(printable(`${results[0].trace}: ${warning}`));
}

export function warnOfUnmodelled(results: readonly Outline[]): void {
  for (const warning of new Set(results.flatMap((result) => realSettingOf(result)?.warnings ?? [])))
    warn(warning);
}

// The options that several commands share, and what their values become.

import { type Command, InvalidArgumentError, Option } from 'commander';
import { parseSize } from '../base/sizes.ts';
import { suggestion } from '../base/suggest.ts';
import { type Costs, DEFAULT_CORES, DEFAULT_COSTS } from '../engine/timing/costs.ts';
import { OUTPUT_FORMATS, type OutputFormat } from '../report/render/render.ts';
import type { GateOptions } from '../run/gates/gates.ts';
import type { SessionOptions } from '../run/session.ts';
import { FORMAT_NAMES } from '../trace/formats/list.ts';
import type { ReadOptions } from '../trace/open/open.ts';
import { type WorkloadOptions, WORKLOADS } from '../trace/workloads/catalogue.ts';

export type InputFlags = ReadOptions & WorkloadOptions;

export interface OutputFlags {
  format: OutputFormat;
}

/** What replay and compare have in common. */
export interface SimulationFlags
  extends InputFlags, OutputFlags, GateOptions, Omit<SessionOptions, 'blameRows'> {
  exact?: boolean;
  full?: boolean;
  blame?: number;
  html?: string;
}

export const TRACE_HELP = `
A trace is a text file with a call on each line:
  malloc a 100       # block a gets 100 bytes
  realloc a 200
  T1 calloc b 8 16   # thread 1 asks for 8 times 16 bytes
  mark halfway       # report the heap at this point
  free a
Malloc lab files, logs of tools and lines that a program prints are read too.`;

export function wholeNumber(least = 0, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d+([_,]\d{3})*(e\d+)?$/.test(text) ? Number(text.replace(/[_,]/g, '')) : NaN;
    if (value >= least && value <= most) return value;
    const range =
      most === Number.MAX_SAFE_INTEGER ? `from ${least} up` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function size(text: string): number {
  const bytes = parseSize(text);
  if (bytes !== undefined) return bytes;
  throw new InvalidArgumentError('Give a size in bytes, such as 4096, 64K or 2MiB.');
}

function share(text: string): number {
  const [, digits, percent] = /^(\d*\.?\d+)(%?)$/.exec(text) ?? [];
  if (percent === '%' || Number(digits) <= 1) return Number(digits) / (percent ? 100 : 1);
  throw new InvalidArgumentError('Give a share from 0 to 1, or a percentage such as 5%.');
}

function costs(text: string, earlier: Partial<Costs> = {}): Partial<Costs> {
  const names = Object.keys(DEFAULT_COSTS);
  const entries = text.split(/[,:]/).map((setting): [string, number] => {
    const [name, value = ''] = setting.trim().split('=');
    if (!names.includes(name)) throw new InvalidArgumentError(suggestion(name, names));
    if (/^\d{0,12}\.?\d+$/.test(value) && Number(value) < 1e12) return [name, Number(value)];
    throw new InvalidArgumentError(`Give ${name} a number, as in ${name}=2.5.`);
  });
  return { ...earlier, ...Object.fromEntries(entries) };
}

export function addFormatOption(command: Command): Command {
  return command.addOption(
    new Option('--format <format>', 'how to print the results')
      .choices(OUTPUT_FORMATS)
      .default('table'),
  );
}

export function addChartOption(command: Command): Command {
  return command.option(
    '--chart <file>',
    'also draw a .png or .svg, with an ASCII report beside it',
  );
}

export function addReadOptions(command: Command): Command {
  return command
    .optionsGroup('Reading a trace:')
    .option('--from <format>', `skip detection: ${FORMAT_NAMES.join(', ')}`)
    .option('--fields <layout>', "the fields of a line, such as 'thread op size id'")
    .option('--lenient', 'count bad lines and bad frees, and go on')
    .option('--pid <pid>', 'the process to take from a log of several', wholeNumber());
}

export function addWorkloadOptions(command: Command): Command {
  const { random } = WORKLOADS;
  return command
    .optionsGroup('Shaping a workload:')
    .option('--rounds <n>', 'small-range, large-range, equal-size: rounds', wholeNumber())
    .option('--items <n>', 'the same three: blocks in each round', wholeNumber())
    .option('--top <n>', 'collatz-list, collatz-ivec: follow each number below this', wholeNumber())
    .option('--calls <n>', `random: calls (default: ${random.calls})`, wholeNumber())
    .option('--seed <n>', `random: seed (default: ${random.seed})`, wholeNumber())
    .option('--sizes <spread>', 'random: N, uniform:A-B, log:A-B, powers:A-B or exponential:MEAN')
    .option('--lifetime <spread>', 'random: allocations that a block lives through, likewise')
    .option('--threads <n>', `random: threads (default: ${random.threads})`, wholeNumber())
    .option('--cross-frees <share>', 'random: blocks freed by another thread', share);
}

export function addPageSizeOption(command: Command): Command {
  return command.option('--page-size <bytes>', 'a power of two (default: 4096)', size);
}

export function addHeapOptions(command: Command): Command {
  return addPageSizeOption(command)
    .addOption(
      new Option('--placement <rule>', 'whether mappings touch (default: linux)').choices([
        'linux',
        'isolated',
      ]),
    )
    .option('--heap-limit <bytes>', 'growth past this fails', size)
    .addOption(
      new Option('--fixed-heap <bytes>', 'the policy starts with this, and gets no more')
        .argParser(size)
        .conflicts('heapLimit'),
    );
}

export function addModelOptions(command: Command): Command {
  return addHeapOptions(command.optionsGroup('The heap and the timing model:'))
    .option(
      '--cores <n>',
      `cores in the model (default: ${DEFAULT_CORES}), or for a real library`,
      wholeNumber(1, 1024),
    )
    .option('--costs <name=ns,...>', `override: ${Object.keys(DEFAULT_COSTS).join(', ')}`, costs);
}

export function addCheckOptions(command: Command): Command {
  return command
    .option('--check', 'verify the policy after each call (default for plug-ins)')
    .option('--no-check', 'do not verify a plug-in');
}

export function addSimulationOptions(command: Command): Command {
  addFormatOption(command)
    .option('--exact', 'print bytes and ratios in full')
    .option('--full', 'print every table, row and column')
    .option('--html <file>', 'also write a report that opens in a browser')
    .option('--blame <rows>', 'rows in each list of blame', wholeNumber(0, 10_000));
  addModelOptions(command)
    .option('--repeat <n>', 'measure the replay n times', wholeNumber(1, 100))
    .optionsGroup('Checks, which exit with 1 when they fail:');
  addCheckOptions(command)
    .option('--fail-if <condition>', "such as 'utilization<0.7'; may be repeated", collect)
    .option('--baseline <file>', 'fail if worse than these saved JSON results')
    .option('--tolerance <share>', 'how much worse is allowed, such as 2%', share);
  return addWorkloadOptions(addReadOptions(command));
}

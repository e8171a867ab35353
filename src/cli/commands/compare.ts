import type { Command } from 'commander';
import { compareChart, compareReport } from '../../report/compare-report.ts';
import { render } from '../../report/render.ts';
import type { PolicySet } from '../../run/compare/policy-set.ts';
import type { Result } from '../../run/results/results.ts';
import { BUNDLED_TOYS, BUNDLED_TRACES } from '../../trace/workloads/catalogue.ts';
import { sortArguments } from '../compare-arguments.ts';
import {
  openBundled,
  openInput,
  warnOfHiddenThreads,
  warnOfNotes,
  warnOfResidence,
  warnOfUnmodelled,
} from '../inputs.ts';
import { addChartOption, addSimulationOptions, collect, type SimulationFlags } from '../options.ts';
import { withPolicies } from '../policy-specs.ts';
import { prepareSimulation } from '../simulation.ts';
import { stdout } from '../terminal/streams.ts';

interface CompareFlags extends SimulationFlags {
  policy?: string[];
  chart?: string;
}

export function addCompare(program: Command): void {
  // What follows --policies may be a trace, so it is noted with its place among the traces.
  const afterPolicies: string[] = [];
  const command = program
    .command('compare')
    .summary('set policies side by side on one or more traces')
    .description('Replay each trace against each policy, and mark the best figures.')
    .argument('[trace...]', 'files, - for stdin, or workloads (default: the bundled traces)')
    .option('--policies [spec,...]', 'the policies to compare (default: all)')
    .on('option:policies', (word: string | null) => word && afterPolicies.push(word))
    .option('-p, --policy <spec>', 'add a policy, such as ./mine.c; may be repeated', collect);
  addSimulationOptions(addChartOption(command)).action((words: string[], flags: CompareFlags) => {
    const place = (word: string): number => program.args.indexOf(word);
    const typed = [...words, ...afterPolicies].toSorted((a, b) => place(a) - place(b));
    const { inputs, specs } = sortArguments(typed, afterPolicies, flags.policy ?? []);
    return withPolicies(specs, (policies) => compare(inputs, policies, flags));
  });
}

async function compare(named: string[], policies: PolicySet, flags: CompareFlags): Promise<void> {
  const inputs = named.length > 0 ? named : BUNDLED_TRACES;
  const simulation = await prepareSimulation(inputs, policies.sound, flags);
  const { options, html, detail, paint } = simulation;
  const drawChart =
    flags.chart === undefined
      ? undefined
      : (await import('../chart.ts')).prepareChart(flags.chart, inputs);

  const finished: Result[][] = [];
  for (const input of inputs) {
    const { sound } = policies;
    if (sound.length === 0) break;
    const trace = await (named.length > 0 ? openInput(input, flags) : openBundled(input));
    warnOfHiddenThreads(trace, sound);
    const outcomes = await policies.replay(trace, options);
    for (const { result, pictures } of outcomes) html?.add(result, pictures!);
    const results = outcomes.map(({ result }) => result);
    finished.push(results);
    if (flags.format !== 'table') warnOfNotes(trace);
    if (results.length > 0 && ['json', 'csv'].includes(flags.format)) warnOfResidence(results);
  }

  const late = await policies.finish();
  const byTrace = finished
    .map((results) => results.filter(({ policy }) => !late.includes(policy)))
    .filter((results) => results.length > 0);
  warnOfUnmodelled(byTrace.flat());
  const toys = named.length === 0 && byTrace.length > BUNDLED_TOYS.length ? BUNDLED_TOYS : [];
  if (byTrace.length > 0) {
    const report = compareReport(byTrace, detail, toys);
    stdout.writeAll(render(report, flags.format, paint));
    await drawChart?.(compareChart(byTrace), report.sections());
  }
  await simulation.conclude(byTrace, toys);
}

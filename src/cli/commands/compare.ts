import type { Command } from 'commander';
import { compareChart, compareReport } from '../../report/commands/compare.ts';
import { render } from '../../report/render/render.ts';
import type { PolicySet } from '../../run/compare/policy-set.ts';
import type { Result } from '../../run/results/results.ts';
import { BUNDLED_TOYS, BUNDLED_TRACES } from '../../trace/workloads/catalogue.ts';
import { prepareSimulation } from '../actions/simulation.ts';
import { BadTraces } from '../bad-traces.ts';
import {
  openBundled,
  openInput,
  warnOfHiddenThreads,
  warnOfNotes,
  warnOfResidence,
  warnOfUnmodelled,
} from '../inputs.ts';
import { addChartOption, addSimulationOptions, type SimulationFlags } from '../options.ts';
import { PolicyList, type PolicyListFlags } from '../policy-list.ts';
import { withPolicies } from '../policy-specs.ts';
import { stdout } from '../terminal/streams.ts';

interface CompareFlags extends SimulationFlags, PolicyListFlags {
  chart?: string;
}

export function addCompare(program: Command): void {
  const command = program
    .command('compare')
    .summary('set policies side by side on one or more traces')
    .description('Replay each trace against each policy, and mark the best figures.')
    .argument('[trace...]', 'files, - for stdin, or workloads (default: the bundled traces)');
  const list = new PolicyList(command);
  addSimulationOptions(addChartOption(command)).action((words: string[], flags: CompareFlags) => {
    const { inputs, specs } = list.sort(words, flags, flags.fixedHeap !== undefined);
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
      : (await import('../output/chart.ts')).prepareChart(flags.chart, inputs);

  const finished: Result[][] = [];
  const badTraces = new BadTraces();
  for (const input of inputs) {
    const { sound } = policies;
    if (sound.length === 0) break;
    await badTraces.attempt(async () => {
      const trace = await (named.length > 0 ? openInput(input, flags) : openBundled(input));
      warnOfHiddenThreads(trace, sound);
      const outcomes = await policies.replay(trace, options);
      for (const { result, pictures } of outcomes) html?.add(result, pictures!);
      const results = outcomes.map(({ result }) => result);
      finished.push(results);
      if (flags.format !== 'table') warnOfNotes(trace);
      if (results.length > 0 && ['json', 'csv'].includes(flags.format)) warnOfResidence(results);
    });
  }

  const late = await policies.finish();
  const byTrace = finished
    .map((results) => results.filter(({ policy }) => !late.includes(policy)))
    .filter((results) => results.length > 0);
  warnOfUnmodelled(byTrace.flat());
  const toys = named.length === 0 && byTrace.length > BUNDLED_TOYS.length ? BUNDLED_TOYS : [];
  const report = byTrace.length > 0 ? compareReport(byTrace, detail, toys) : undefined;
  if (report) stdout.writeAll(render(report, flags.format, paint));
  badTraces.report();
  if (report) await drawChart?.(compareChart(byTrace), report.sections());
  await simulation.conclude(byTrace, toys);
}

import type { Command } from 'commander';
import { type WorkloadOptions, WORKLOADS } from '../../trace/workloads/catalogue.ts';
import { checkWorkloadFlags, openWorkload } from '../inputs.ts';
import { addWorkloadOptions } from '../options.ts';
import { addTraceOutputOptions, type TraceOutputFlags, writeTrace } from '../trace-output.ts';

export function addGenerate(program: Command): void {
  const command = program
    .command('generate')
    .summary('write a standard workload as a trace')
    .description('Write a workload as a trace. The commands that replay also take its name.')
    .argument('<workload>', Object.keys(WORKLOADS).join(', '));
  addWorkloadOptions(addTraceOutputOptions(command)).action(generate);
}

async function generate(name: string, flags: WorkloadOptions & TraceOutputFlags): Promise<void> {
  const trace = await openWorkload(name, flags);
  checkWorkloadFlags([name], flags);
  await writeTrace(trace, flags, []);
}

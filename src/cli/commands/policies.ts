import { readFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { packagePath } from '../../base/system/package-path.ts';
import { BUILT_IN } from '../../policies/built-in.ts';
import { policiesList, policiesReport } from '../../report/commands/policies.ts';
import { render } from '../../report/render/render.ts';
import { addFormatOption, type OutputFlags } from '../options.ts';
import { withPolicies } from '../policy-specs.ts';
import { loadPaint } from '../terminal/colour.ts';
import { stdout } from '../terminal/streams.ts';

interface PoliciesFlags extends OutputFlags {
  template?: boolean;
}

export function addPolicies(program: Command): void {
  const command = program
    .command('policies')
    .summary('list the policies, or print one to start your own from')
    .description('List the policies with their parameters, or explain those that are named.')
    .argument('[spec...]', 'policies to explain in full')
    .addOption(
      new Option('--template', 'print a working policy to save and change').conflicts('format'),
    );
  addFormatOption(command).action(policies);
}

async function policies(specs: string[], { template, format }: PoliciesFlags): Promise<void> {
  if (template) return stdout.write(readFileSync(packagePath('templates', 'policy.ts')));
  const inFull = specs.length > 0;
  const paint = await loadPaint();
  await withPolicies(inFull ? specs : [...BUILT_IN.keys()], async ({ sound }) => {
    if (format === 'table' && !inFull) stdout.write(policiesList(sound, paint));
    else if (sound.length > 0)
      stdout.writeAll(render(policiesReport(sound, inFull), format, paint));
  });
}

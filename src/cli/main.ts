import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { InputError } from '../base/errors.ts';
import { packagePath } from '../base/system/package-path.ts';
import { PolicyViolation } from '../check/violation.ts';
import { addCheck, withRaceFlags } from './commands/check.ts';
import { addCompare } from './commands/compare.ts';
import { addConvert, addGenerate } from './commands/convert.ts';
import { addMeasure } from './commands/measure.ts';
import { addPolicies } from './commands/policies.ts';
import { addRecord } from './commands/record.ts';
import { addReplay } from './commands/replay.ts';
import { addMark, addSave } from './commands/running.ts';
import { addSize } from './commands/size.ts';
import { addTune } from './commands/tune.ts';
import { addWhy } from './commands/why.ts';
import { TRACE_HELP } from './options.ts';
import { windDown } from './process/wind-down.ts';
import {
  EXIT_BAD_INPUT,
  failCheck,
  failInput,
  ReaderGone,
  stderr,
  stdout,
  tell,
} from './terminal/streams.ts';

/** EX_SOFTWARE of sysexits.h. */
const EXIT_INTERNAL_FAULT = 70;

const EXAMPLES = `
Examples:
  heapsim replay traces/debug-example.txt
  heapsim why -- ./app
  heapsim check ./mymalloc.c
  heapsim policies
  heapsim compare --policies
  heapsim compare small-range --policies first-fit,best-fit,glibc
  heapsim policies --template > mine.ts && heapsim compare --policy ./mine.ts`;

export async function main(args: string[]): Promise<void> {
  try {
    await createProgram(args).parseAsync(withRaceFlags(args), { from: 'user' });
  } catch (error) {
    if (error instanceof PolicyViolation) {
      failCheck(error.message);
    } else if (error instanceof InputError) {
      failInput(error.message);
    } else if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT_BAD_INPUT;
    } else if (!(error instanceof ReaderGone)) {
      tell(
        `this is a fault in heapsim, not in your input\n${error instanceof Error ? error.stack : String(error)}`,
      );
      process.exitCode = EXIT_INTERNAL_FAULT;
    }
  }
  await windDown();
}

function createProgram(args: readonly string[]): Command {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('heapsim')
    .description('Replay allocation traces against allocator policies on a simulated paged heap.')
    .version(version)
    .addHelpText('after', `${TRACE_HELP}\n${EXAMPLES}`)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: (text) => tell(text.replace(/^error: /, '').trimEnd()),
    })
    .showHelpAfterError('Add --help for the options.');
  for (const add of [
    addWhy,
    addReplay,
    addCompare,
    addTune,
    addSize,
    addCheck,
    addPolicies,
    addGenerate,
    addConvert,
    addRecord,
    addMark,
    addSave,
    addMeasure,
  ]) {
    add(program, args);
  }
  return program;
}

import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { KNOWN_ALLOCATORS, USUAL_ALLOCATORS } from '../../native/measure/known-allocators.ts';
import type { Measurement } from '../../native/measure/measurement.ts';
import { render } from '../../report/render/render.ts';
import { shortened } from '../../report/terminal/text.ts';
import { EXACT, HUMAN } from '../../report/units.ts';
import { BadTraces } from '../bad-traces.ts';
import { checkInputs, openInput, warnOfNotes } from '../inputs.ts';
import {
  addChartOption,
  addFormatOption,
  addReadOptions,
  addWorkloadOptions,
  collect,
  type InputFlags,
  type OutputFlags,
  wholeNumber,
} from '../options.ts';
import { loadPaint } from '../terminal/colour.ts';
import { eraseStatus, failCheck, showStatus, stdout } from '../terminal/streams.ts';

interface MeasureFlags extends InputFlags, OutputFlags {
  allocators?: string[];
  repeat: number;
  timeout: number;
  exact?: boolean;
  chart?: string;
}

const OWN_LIBRARY = `
The named allocators take settings, and may stand side by side:
  --allocators system,system:arena_max=2,jemalloc:dirty_decay_ms=0
An allocator of your own is named as for --policy:
  --allocators system,./mm.c,./husky.so:prefix=h`;

export function addMeasure(program: Command): void {
  const command = program
    .command('measure')
    .summary('replay traces on real allocators, for time and memory')
    .description(
      'Replay each trace on real allocators with real threads, and measure time and ' +
        'resident memory. Needs Linux and a C compiler.',
    )
    .argument('<trace...>', 'files, - for stdin, or workloads')
    .option(
      '--allocators <name|path,...>',
      `.c files, shared libraries, or ${KNOWN_ALLOCATORS.join(', ')} (default: all those but musl)`,
      collect,
    )
    .option(
      '--repeat <n>',
      'runs of each allocator, for time and for memory',
      wholeNumber(1, 100),
      5,
    )
    .option('--timeout <seconds>', 'a call that takes longer has hung', wholeNumber(1), 10)
    .addHelpText('after', OWN_LIBRARY);
  addChartOption(addFormatOption(command).option('--exact', 'print bytes and ratios in full'));
  addWorkloadOptions(addReadOptions(command)).action(measure);
}

function splitLists(lists: readonly string[]): string[] {
  const specs = lists.flatMap((list) => (existsSync(list) ? list : list.split(',')));
  const distinct = new Set(specs.map((spec) => spec.trim()).filter(Boolean));
  if (distinct.size > 0) return [...distinct];
  throw new InputError('--allocators names nothing\nGive a list, such as system,jemalloc.');
}

function showProgress(name: string, share: number): void {
  showStatus(`${shortened(printable(name), 30)} measuring ${Math.floor(share * 100)}%`);
}

async function measure(inputs: string[], flags: MeasureFlags): Promise<void> {
  const { interruptible } = await import('../process/interruptible.ts');
  const { resolveAllocators } = await import('../../native/measure/allocators.ts');
  const { measureTrace } = await import('../../native/measure/measure.ts');
  const { measurementsChart, measurementsReport, problemText } =
    await import('../../report/commands/measure.ts');
  const specs = splitLists(flags.allocators ?? USUAL_ALLOCATORS);
  const allocators = (await interruptible(() => Promise.all(specs.map(resolveAllocators)))).flat();
  checkInputs(inputs, flags);
  const drawChart =
    flags.chart === undefined
      ? undefined
      : (await import('../output/chart.ts')).prepareChart(flags.chart, inputs);

  const byTrace: Measurement[][] = [];
  const badTraces = new BadTraces();
  for (const input of inputs) {
    await badTraces.attempt(async () => {
      const trace = await openInput(input, flags);
      const options = {
        repeats: flags.repeat,
        timeoutSeconds: flags.timeout,
        onProgress: (share: number) => showProgress(trace.name, share),
      };
      byTrace.push(await interruptible(() => measureTrace(trace, allocators, options)));
      eraseStatus();
      warnOfNotes(trace);
    });
  }
  if (byTrace.length === 0) return badTraces.report();
  const report = measurementsReport(byTrace, flags.exact ? EXACT : HUMAN);
  stdout.writeAll(render(report, flags.format, await loadPaint()));
  badTraces.report();
  await drawChart?.(measurementsChart(byTrace), report.sections());

  // A library that nobody asked for may be missing.
  const failed = byTrace
    .flat()
    .filter(({ problem }) => problem && (flags.allocators || problem.status !== 'unavailable'));
  for (const message of new Set(failed.map(problemText))) failCheck(message);
}

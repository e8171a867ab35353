// What `heapsim replay` does, in the process that has the policy.

import { InputError } from '../../base/errors.ts';
import { unwatched } from '../../base/system/heartbeat.ts';
import { TextLog } from '../../engine/text-log.ts';
import { DEFAULT_POLICY } from '../../policies/built-in.ts';
import { replayReport } from '../../report/commands/replay.ts';
import { render } from '../../report/render/render.ts';
import { heapMap, sparklines } from '../../report/terminal/heap-map.ts';
import { withLoggedFailures } from '../../run/logged-failures.ts';
import { Session } from '../../run/session.ts';
import type { CallBatch } from '../../trace/batch.ts';
import { forEachBatch } from '../../trace/batches.ts';
import { Timeline } from '../../watchers/timeline.ts';
import {
  openInput,
  warnOfHiddenThreads,
  warnOfNotes,
  warnOfResidence,
  warnOfUnmodelled,
} from '../inputs.ts';
import type { SimulationFlags } from '../options.ts';
import { loadOnePolicy } from '../policy-specs.ts';
import { Narrator } from '../terminal/narrator.ts';
import { ReaderGone, stdout } from '../terminal/streams.ts';
import { prepareSimulation } from './simulation.ts';

export interface ReplayFlags extends SimulationFlags {
  policy?: string;
  debug: boolean;
  addresses?: boolean;
  show?: (number | 'each')[];
  expect?: string;
  ignoreWording?: boolean;
}

const SPARKLINE_INTERVALS = 512;

export async function replayHere(input: string, flags: ReplayFlags): Promise<void> {
  if (flags.show && flags.format !== 'table') {
    throw new InputError('--show draws in the terminal\nLeave out --format.');
  }
  if (flags.ignoreWording && flags.expect === undefined) {
    throw new InputError('--ignore-wording would do nothing here\nAdd --expect, with your log.');
  }
  const policy = await loadOnePolicy(flags.policy ?? DEFAULT_POLICY);
  if (policy.library && (flags.show || flags.expect !== undefined)) {
    throw new InputError(
      `${flags.show ? '--show' : '--expect'} needs the free blocks, which are unknown in a real library\nFor pictures of its resident pages, use --html.`,
    );
  }
  const simulation = await prepareSimulation([input], [policy], flags);
  const trace = await openInput(input, flags, true);
  warnOfHiddenThreads(trace, [policy]);
  if (flags.expect !== undefined) {
    const { expectLog } = await import('./expect.ts');
    return expectLog(trace, flags.expect, policy, flags.ignoreWording ?? false, simulation);
  }

  const { paint } = simulation;
  const isForReading = flags.format === 'table' && !flags.addresses;
  const log = isForReading && flags.debug && !policy.library ? new TextLog() : undefined;
  const session = await Session.start(policy, trace, simulation.options, log);
  const narrator = new Narrator(session.engine, log, paint);
  if (flags.addresses) narrator.listAddresses();
  if (flags.show) narrator.drawAt(flags.show);
  const timeline = isForReading ? new Timeline(session.engine, SPARKLINE_INTERVALS) : undefined;

  async function play(batch: CallBatch): Promise<void> {
    try {
      await session.play(batch);
    } finally {
      narrator.flush();
    }
    if (stdout.isClosed && !simulation.mustFinish) throw new ReaderGone();
  }
  const [{ result }] = await withLoggedFailures(
    trace,
    [policy],
    simulation.options,
    async (reading) => {
      const parseSeconds = await forEachBatch(reading, play);
      return [{ result: await session.finish(parseSeconds).finally(() => narrator.close()) }];
    },
  );
  // A report of very many marks takes long, and no code of a plug-in runs meanwhile.
  unwatched(() => {
    simulation.html?.add(result, session.pictures!);

    if (!flags.addresses) {
      const report = replayReport(result, simulation.detail, flags.blame);
      stdout.writeAll(render(report, flags.format, paint));
    }
    if (timeline && session.peakView) {
      const pictures = [
        heapMap(session.peakView, session.engine, paint),
        sparklines(timeline.intervals, paint, session.engine.heap),
      ];
      for (const picture of pictures) stdout.write(picture && `\n${picture}`);
    }
  });
  if (!isForReading) warnOfNotes(trace);
  warnOfUnmodelled([result]);
  if (flags.format === 'json' || flags.format === 'csv') warnOfResidence([result]);
  await simulation.conclude([[result]]);
}

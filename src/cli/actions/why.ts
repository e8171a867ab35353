import { InputError } from '../../base/errors.ts';
import { checkOutputPath } from '../../base/system/write-file.ts';
import { commandText, counted, printable } from '../../base/text.ts';
import { OTHER_ALLOCATORS } from '../../native/measure/known-allocators.ts';
import { findProgram } from '../../native/programs.ts';
import { whyReport } from '../../report/commands/why.ts';
import { render } from '../../report/render/render.ts';
import { EXACT, HUMAN } from '../../report/units.ts';
import { growthText, leakText } from '../../report/why/findings.ts';
import type { ComparedPolicy } from '../../run/compare/players.ts';
import { loadPolicy } from '../../run/load/load-policy.ts';
import { ignoreShellSettings, recordedPolicy } from '../../run/load/recorded.ts';
import { needsOwnProcess } from '../../run/load/spec.ts';
import { leaksIn, LEAST_SAVING } from '../../run/why/finding.ts';
import { explain, type Explanation, type Surveyed, surveyTrace } from '../../run/why/why.ts';
import { WorkerPool } from '../../run/workers/pool.ts';
import { StoredTraces } from '../../run/workers/stored-traces.ts';
import { CallStore, type StoredTrace } from '../../trace/store/call-store.ts';
import type { PictureDetail } from '../../watchers/pictures.ts';
import {
  checkInputs,
  isMissing,
  openInput,
  warnOfHiddenThreads,
  warnOfNotes,
  warnOfResidence,
  warnOfUnmodelled,
} from '../inputs.ts';
import type { InputFlags, OutputFlags } from '../options.ts';
import { preparePage, writePage } from '../output/page.ts';
import { announceWaits, loadOnePolicy } from '../policy-specs.ts';
import { loadPaint } from '../terminal/colour.ts';
import { eraseStatus, failCheck, showStatus, stdout, warn } from '../terminal/streams.ts';

export interface WhyFlags extends InputFlags, OutputFlags {
  policy?: string;
  output?: string;
  measure: boolean;
  failOnLeak?: boolean;
  minLeak?: number;
  exact?: boolean;
  full?: boolean;
  html?: string;
  pageSize?: number;
}

/** The last trace is explained. It is that of `command`, if that has any words. */
export async function explainTraces(
  inputs: string[],
  command: string[],
  flags: WhyFlags,
): Promise<void> {
  if (inputs.some(isMissing) && findProgram(inputs[0])) {
    throw new InputError(
      `${printable(inputs[0])} is a program, not a trace\nTo record it, put -- before it: heapsim why -- ${commandText(inputs)}`,
    );
  }
  checkInputs(inputs, flags);
  if (flags.output !== undefined) checkOutputPath(flags.output, inputs);
  const page = await preparePage(flags.html, inputs, 1);
  const detail = { units: flags.exact ? EXACT : HUMAN, full: flags.full ?? false };

  await WorkerPool.with((pool) =>
    CallStore.with(async (store) => {
      const named = flags.policy === undefined ? undefined : await loadNamed(flags.policy, pool);
      const traces: StoredTrace[] = [];
      for (const input of inputs)
        traces.push(await store.read(await openInput(input, flags, true)));
      if (command.length > 0) {
        const { recordInto } = await import('./record.ts');
        traces.push(await recordInto(store, command, flags.output, flags.format !== 'table'));
      }
      OTHER_ALLOCATORS.forEach(ignoreShellSettings);

      async function survey(trace: StoredTrace, pictures?: PictureDetail): Promise<Surveyed> {
        const policy = named ?? (await loadRecorded(trace));
        announceWaits(policy);
        warnOfHiddenThreads(trace, [policy]);
        warnOfNotes(trace);
        showStatus('replaying the trace as it is');
        const stored = new StoredTraces([trace], pool, { pageSize: flags.pageSize });
        return surveyTrace(policy, stored, pictures);
      }
      const before = traces.length > 1 ? await survey(traces[0]) : undefined;
      const explanation = await explain(await survey(traces.at(-1)!, page?.pictureDetail), {
        leastLeakBytes: flags.minLeak ?? LEAST_SAVING.bytes,
        triesAllocators: flags.measure,
        onProgress: (replays) =>
          showStatus(`replayed the trace with ${counted(replays, 'change')}`),
      });

      const { result } = explanation;
      stdout.writeAll(
        render(whyReport(explanation, detail, before), flags.format, await loadPaint()),
      );
      warnOfUnmodelled([result]);
      if (flags.format === 'json' || flags.format === 'csv') warnOfResidence([result]);
      if (page) await writePage(flags.html, page.whyText(explanation, detail, before));
      if (flags.failOnLeak) failOnLeaks(explanation);
    }),
  ).finally(eraseStatus);
}

async function loadNamed(spec: string, pool: WorkerPool): Promise<ComparedPolicy> {
  return needsOwnProcess(spec) ? (await pool.process([spec]).loaded)[0] : loadOnePolicy(spec);
}

/** The report says so if glibc has to stand in. */
async function loadRecorded(trace: StoredTrace): Promise<ComparedPolicy> {
  try {
    return await loadPolicy(recordedPolicy(trace));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warn(error.message);
    return loadPolicy('glibc');
  }
}

function failOnLeaks({ leaks, result }: Explanation): void {
  for (const leak of leaks)
    failCheck(
      printable(`${result.trace}: ${leakText(leak.cures)} of ${growthText(leaksIn(leak), HUMAN)}`),
    );
}

import { counted } from '../../base/text.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { stopReplayers } from '../../native/measure/run.ts';
import { tuneReport } from '../../report/commands/tune.ts';
import { render, sectionsText } from '../../report/render/render.ts';
import { realitySections } from '../../report/tune/reality.ts';
import { EXACT, figureText, HUMAN } from '../../report/units.ts';
import type { SessionOptions } from '../../run/session.ts';
import { confirmAll, type Reality } from '../../run/tune/confirm.ts';
import { Goal } from '../../run/tune/goal.ts';
import type { Trial } from '../../run/tune/trial.ts';
import { addBlame, loadTunable, policyToTune, tune } from '../../run/tune/tune.ts';
import { WorkerPool } from '../../run/workers/pool.ts';
import { StoredTraces } from '../../run/workers/stored-traces.ts';
import { failedCallsIn, makingFailedCalls } from '../../trace/failed-calls.ts';
import { CallStore, type StoredTrace } from '../../trace/store/call-store.ts';
import {
  checkInputs,
  openInput,
  warnOfHiddenThreads,
  warnOfNotes,
  warnOfResidence,
  warnOfUnmodelled,
} from '../inputs.ts';
import type { InputFlags, OutputFlags } from '../options.ts';
import { announceWaits } from '../policy-specs.ts';
import { interruptible } from '../process/interruptible.ts';
import { loadPaint } from '../terminal/colour.ts';
import { eraseStatus, showStatus, stdout, tell, warn } from '../terminal/streams.ts';

/** As a shell reports a command that Ctrl-C has ended. */
const EXIT_INTERRUPTED = 130;

export interface TuneFlags
  extends InputFlags, OutputFlags, Omit<SessionOptions, 'blameRows' | 'repeat'> {
  policy?: string;
  minimize?: string;
  budget: number;
  measure: boolean;
  exact?: boolean;
}

export async function tuneTraces(inputs: string[], flags: TuneFlags): Promise<void> {
  const goal = goalOf(flags.minimize ?? (flags.fixedHeap ? 'failed' : 'peakResidentBytes'));
  checkInputs(inputs, flags);
  await CallStore.with((store) =>
    WorkerPool.with(async (pool) => {
      const named = flags.policy === undefined ? undefined : await loadTunable(flags.policy, pool);
      const stored: StoredTrace[] = [];
      for (const input of inputs) {
        const trace = await openInput(input, flags, true);
        stored.push(await store.read(flags.fixedHeap ? makingFailedCalls(trace) : trace));
      }
      const policy = named ?? (await loadTunable(policyToTune(stored), pool));
      announceWaits(policy);
      for (const trace of stored) warnOfHiddenThreads(trace, [policy]);
      await untilInterrupted((signal) => {
        const hasFailedCalls = stored.some(({ notes }) => failedCallsIn(notes) > 0);
        const options = { ...flags, makesFailedCalls: !!flags.fixedHeap && hasFailedCalls };
        const traces = new StoredTraces(stored, pool, options, signal);
        return tuneAndPrint(policy, traces, goal, flags, signal);
      });
    }),
  ).finally(eraseStatus);
}

function goalOf(name: string): Goal {
  const goal = new Goal(name);
  if (goal.figure.key.startsWith('replay'))
    warn(
      `${goal.figure.key} is heapsim's own time, and mostly noise in one run; for the policy's, use modelledSeconds`,
    );
  return goal;
}

/** The first Ctrl-C asks the job to finish. A second ends the command. */
async function untilInterrupted(job: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const stop = new AbortController();
  await interruptible(
    () => job(stop.signal),
    (signal) => {
      if (signal !== 'SIGINT' || stop.signal.aborted) return false;
      stop.abort();
      stopReplayers();
      process.exitCode = EXIT_INTERRUPTED;
      return true;
    },
  );
}

async function tuneAndPrint(
  policy: PolicyFacts,
  stored: StoredTraces,
  goal: Goal,
  flags: TuneFlags,
  signal: AbortSignal,
): Promise<void> {
  const { budget, format } = flags;
  const { traces } = stored;
  const onProgress = (tried: number, best: Trial): void => {
    const value = figureText(goal.value(best), goal.figure.unit, HUMAN);
    showStatus(`tried ${tried} of at most ${budget} settings; the best has ${value}`);
  };
  showStatus('replaying the present setting');
  const tuning = await tune(policy, stored, { goal, budget, signal, onProgress });
  if (!tuning) return tell('stopped before the first setting was done, so there is no best yet');

  const units = flags.exact ? EXACT : HUMAN;
  const paint = await loadPaint();
  const measured = async (): Promise<Reality | undefined> =>
    flags.measure ? confirmAll(traces, tuning, signal, showMeasuring) : undefined;
  if (format === 'json') await addBlame(policy, tuning, stored);
  const report = tuneReport(tuning, units, format === 'json' ? await measured() : undefined);
  stdout.writeAll(render(report, format, paint));
  if ((format === 'table' || format === 'markdown') && !stdout.isClosed) {
    const reality = await measured();
    if (reality)
      stdout.write(`\n${sectionsText(realitySections(tuning, reality, units), format, paint)}`);
  }

  const { present, violations } = tuning;
  warnOfUnmodelled(present.results);
  const isData = format === 'json' || format === 'csv';
  if (isData || traces.length > 1) traces.forEach(warnOfNotes);
  if (isData) for (const result of present.results) warnOfResidence([result]);
  if (violations.length > 0) {
    const first = violations[0].message.split('\n', 2).join(': ');
    warn(
      `left out ${counted(violations.length, 'setting')} that broke a rule. The first: ${first}`,
    );
  }
}

function showMeasuring(share: number): void {
  showStatus(`measuring real allocators ${Math.floor(100 * share)}%; Ctrl-C skips this`);
}

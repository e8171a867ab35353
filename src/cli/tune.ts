import { InputError } from '../base/errors.ts';
import { glibcVersion } from '../base/glibc-version.ts';
import { counted, printable } from '../base/text.ts';
import type { PolicyFacts } from '../engine/loaded-policy.ts';
import { stopReplayers } from '../native/measure/run.ts';
import { TUNING_VARIABLES } from '../policies/glibc/tunables.ts';
import { render, sectionsText } from '../report/render.ts';
import { listedTrials, tuneReport } from '../report/tune-report.ts';
import { type Reality, realitySections } from '../report/tune/reality.ts';
import { EXACT, figureText, HUMAN } from '../report/units.ts';
import { isGlibcSpec, isNativeSpec, isPlugInSpec } from '../run/load-policy.ts';
import { PlayerThreads } from '../run/players/threads.ts';
import type { SessionOptions } from '../run/session.ts';
import { confirm, type Confirmation } from '../run/tune/confirm.ts';
import { Goal } from '../run/tune/goal.ts';
import { ReplayerPool, type Seats } from '../run/tune/replayer-pool.ts';
import type { Trial } from '../run/tune/trial.ts';
import { tune, type Tuning } from '../run/tune/tune.ts';
import { CallStore, type StoredTrace } from '../trace/call-store.ts';
import { PlugInSeats } from './confined/plug-in-seats.ts';
import {
  checkInputs,
  openInput,
  warnOfHiddenThreads,
  warnOfNotes,
  warnOfResidence,
  warnOfVersions,
} from './inputs.ts';
import { interruptible } from './interruptible.ts';
import type { InputFlags, OutputFlags } from './options.ts';
import { loadOnePolicy } from './policy-specs.ts';
import { loadPaint } from './terminal/colour.ts';
import { eraseStatus, showStatus, stdout, tell, warn } from './terminal/streams.ts';

/** As a shell reports a command that Ctrl-C has ended. */
const EXIT_INTERRUPTED = 130;

export interface TuneFlags
  extends InputFlags, OutputFlags, Omit<SessionOptions, 'blameRows' | 'repeat'> {
  policy: string;
  minimize: string;
  budget: number;
  measure: boolean;
  exact?: boolean;
}

export async function tuneTraces(inputs: string[], flags: TuneFlags): Promise<void> {
  const goal = goalOf(flags.minimize);
  checkInputs(inputs, flags);
  if (isNativeSpec(flags.policy)) {
    throw new InputError(
      `${printable(flags.policy)}: an allocator in C declares no parameters\nTune the policy that is most like it, which "heapsim check" names.`,
    );
  }
  const seats = isPlugInSpec(flags.policy) ? new PlugInSeats(flags.policy) : new PlayerThreads();
  const store = new CallStore();
  try {
    const policy = await (seats instanceof PlugInSeats
      ? seats.load()
      : loadOnePolicy(flags.policy));
    if (Object.keys(policy.parameters).length === 0) {
      throw new InputError(
        `${printable(policy.spec)} has no parameters to tune\nDeclare some, as "heapsim policies --template" does.`,
      );
    }
    const traces: StoredTrace[] = [];
    for (const input of inputs) {
      const trace = await openInput(input, flags, true);
      warnOfHiddenThreads(trace, [policy]);
      traces.push(await store.read(trace));
    }
    await untilInterrupted((signal) => tuneStored(policy, seats, traces, goal, flags, signal));
  } finally {
    eraseStatus();
    seats.retire();
    store.close();
  }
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

async function tuneStored(
  policy: PolicyFacts,
  seats: Seats,
  traces: readonly StoredTrace[],
  goal: Goal,
  flags: TuneFlags,
  signal: AbortSignal,
): Promise<void> {
  const { budget, format } = flags;
  const pool = new ReplayerPool(seats, traces, flags, signal);
  const onProgress = (tried: number, best: Trial): void => {
    const value = figureText(goal.value(best), goal.figure.unit, HUMAN);
    showStatus(`tried ${tried} of at most ${budget} settings; the best has ${value}`);
  };
  showStatus('replaying the present setting');
  const tuning = await tune(policy, pool, { goal, budget, signal, onProgress });
  if (!tuning) return tell('stopped before the first setting was done, so there is no best yet');

  const units = flags.exact ? EXACT : HUMAN;
  const paint = await loadPaint();
  const measured = async (): Promise<Reality | undefined> =>
    flags.measure && isGlibcSpec(policy.spec) ? measure(traces, tuning, signal) : undefined;
  if (format === 'json') await addBlame(listedTrials(tuning), pool);
  const report = tuneReport(tuning, units, format === 'json' ? await measured() : undefined);
  stdout.writeAll(render(report, format, paint));
  if ((format === 'table' || format === 'markdown') && !stdout.isClosed) {
    const reality = await measured();
    if (reality)
      stdout.write(`\n${sectionsText(realitySections(tuning, reality, units), format, paint)}`);
  }

  const { present, violations } = tuning;
  warnOfVersions(present.results);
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

/** The search has left it out. After Ctrl-C, it stays out. */
async function addBlame(trials: readonly Trial[], pool: ReplayerPool): Promise<void> {
  const outcomes = await pool.results(trials.map(({ results }) => ({ spec: results[0].policy })));
  outcomes.forEach((results, at) => {
    if (Array.isArray(results)) trials[at].results = results;
  });
}

async function measure(
  traces: readonly StoredTrace[],
  { present, choices: [best] }: Tuning,
  signal: AbortSignal,
): Promise<Reality | undefined> {
  if (signal.aborted) return undefined;
  // The advice of an earlier run may be in this shell, and must not pass for the present setting.
  for (const name of TUNING_VARIABLES) delete process.env[name];
  const version = glibcVersion();
  if (version === undefined) return { obstacle: "this machine's C library is not glibc" };
  try {
    const confirmations: Confirmation[] = [];
    for (const [at, trace] of traces.entries()) {
      const onProgress = (share: number): void =>
        showStatus(
          `measuring real allocators ${Math.floor((100 * (at + share)) / traces.length)}%; Ctrl-C skips this`,
        );
      confirmations.push(
        await confirm(trace, present.results[at], best.trial.results[at], signal, onProgress),
      );
    }
    return { version, confirmations };
  } catch (error) {
    if (signal.aborted) return undefined;
    if (error instanceof InputError) return { obstacle: error.message.split('\n')[0] };
    throw error;
  }
}

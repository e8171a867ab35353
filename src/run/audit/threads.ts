// Decides whether an allocator in C is thread-safe, by a search for a schedule that does harm.

import { MOST_SCHEDULES, roundsOf } from '../../check/races/search.ts';
import { type Harm, shrinkRace } from '../../check/races/shrink.ts';
import { linesOf } from '../../check/shrink.ts';
import type { EngineOptions } from '../../engine/engine.ts';
import type { Host } from '../../engine/hosted.ts';
import type { DataRace, Round, Scheduler } from '../../engine/scheduler.ts';
import { CALLOC, EXIT, MEMALIGN, OP_NAMES, REALLOC } from '../../trace/batch.ts';
import { builderOf, type LooseCall, withoutSwitches } from '../../trace/loose-calls.ts';
import type { Trace } from '../../trace/trace.ts';
import { type Extra, MOST_THREADS } from '../../trace/workloads/contention.ts';
import { traceIn } from '../../trace/workloads/sketch.ts';
import type { TraceFault } from './fault-list.ts';

/** What the search for races showed. These are keys of the JSON output. */
export interface ThreadFindings {
  /** `not thread-safe` is a race in code that never claimed to be safe, which is no fault. */
  verdict: 'no race' | 'race' | 'not thread-safe' | 'not tested';
  /** How many did no harm. */
  schedules: number;
  mostThreads: number;
  switchesAt: 'every access' | 'locks and system calls';
  /** Why the search stopped short, if the verdict is `not tested`. */
  obstacle?: string;
  /** What the allocator does that the scheduler cannot control. */
  unscheduled: string[];
  /** Listed only if no harm was seen. */
  dataRaces: DataRace[];
}

export interface ThreadTest {
  heap: EngineOptions;
  /** The calls to leave out. */
  without: readonly string[];
  /** Whether a race is a fault even in code that does not synchronize. */
  isRequired: boolean;
  /** False if the user chose the traces, and so may have avoided what the allocator cannot do. */
  blamesAnyCall: boolean;
  /** Replays a trace as any other is, and returns its fault. */
  replay(trace: Trace): Promise<TraceFault | undefined>;
  onProgress(progress: RaceProgress): void;
}

export type RaceProgress = 'building' | { schedules: number; most: number } | 'shrinking';

const TRACE_NAMES = { interleaved: 'interleaved threads', inTurn: 'random, short' };

export async function testThreads(
  host: Host,
  test: ThreadTest,
): Promise<{ threads: ThreadFindings; fault?: TraceFault }> {
  test.onProgress('building');
  const scheduler = await host.scheduler(test.heap);
  const rounds: Round[] = [];
  let schedules = 0;
  for await (const round of roundsOf(scheduler, extrasOf(host, test.without))) {
    rounds.push(round);
    schedules += round.passed;
    test.onProgress({ schedules, most: MOST_SCHEDULES });
    if (round.harm ?? round.obstacle) break;
  }
  const { harm, obstacle } = rounds.at(-1)!;
  const claimsSafety = scheduler.synchronizes || rounds.some((round) => round.spinsOnFlag);
  const { fault, ...judgement }: Judgement = harm
    ? await judge(harm, scheduler, { ...test, isRequired: test.isRequired || claimsSafety })
    : { verdict: obstacle ? 'not tested' : 'no race', obstacle };
  const unscheduled = [
    ...(rounds.some((round) => round.startsThreads) ? ['the thread that it starts'] : []),
    ...scheduler.assembly.map((kind) => `the ${kind} in its inline assembly`),
  ];
  // All that an unseen lock guards would pass for a data race.
  const seesAllLocks =
    scheduler.seesAccesses && !scheduler.assembly.includes('atomic instructions');
  const dataRaces = seesAllLocks && !harm ? distinctRaces(rounds) : [];
  const switchesAt = scheduler.seesAccesses ? 'every access' : 'locks and system calls';
  const threads = {
    ...judgement,
    schedules,
    mostThreads: MOST_THREADS,
    switchesAt,
    unscheduled,
    dataRaces,
  } as const;
  return { threads, fault };
}

type Judgement = Pick<ThreadFindings, 'verdict' | 'obstacle'> & { fault?: TraceFault };

/** heapsim's stand-ins only call malloc and free, so they would add nothing. */
function extrasOf({ facts }: Host, without: readonly string[]): Extra[] {
  const own = ([CALLOC, REALLOC, MEMALIGN] as const).filter(
    (op) => ![...facts.emulated, ...without].includes(OP_NAMES[op]),
  );
  return facts.realThreads ? [...own, EXIT] : own;
}

async function judge(harm: Harm, scheduler: Scheduler, test: ThreadTest): Promise<Judgement> {
  const serial = await judgeInTurn(harm.byStep, scheduler, test);
  if (serial) return serial;
  if (!test.isRequired) return { verdict: 'not thread-safe' };
  test.onProgress('shrinking');
  const calls = shrinkRace(scheduler, harm);
  if (!calls) return unrepeated(harm);
  const shrunkSerial = await judgeInTurn(calls, scheduler, test);
  if (shrunkSerial) return shrunkSerial;
  const fault = await test.replay(traceIn(builderOf(TRACE_NAMES.interleaved, calls)));
  return fault
    ? { verdict: 'race', fault: { ...fault, shrunkTrace: linesOf(calls) } }
    : unrepeated(harm);
}

function unrepeated(harm: Harm): Judgement {
  const obstacle = `one schedule did harm (${harm.summary()}), but not when it was run again`;
  return { verdict: 'not tested', obstacle };
}

/** Harm that needs no switch is an ordinary fault, which the other traces missed. */
async function judgeInTurn(
  scheduled: readonly LooseCall[],
  scheduler: Scheduler,
  test: ThreadTest,
): Promise<Judgement | undefined> {
  const calls = withoutSwitches(scheduled);
  const { harm } = scheduler.runAtOnce([{ calls }]);
  if (!harm) return undefined;
  const trace = traceIn(builderOf(TRACE_NAMES.inTurn, calls));
  const fault = test.blamesAnyCall ? await test.replay(trace) : undefined;
  const obstacle = `it fails on one of the search's traces even if no thread is switched (${harm.summary()})`;
  return { verdict: 'not tested', obstacle, fault };
}

/** One for each pair of lines. */
function distinctRaces(rounds: readonly Round[]): DataRace[] {
  const byLines = new Map<string, DataRace>();
  for (const race of rounds.flatMap((round) => round.dataRaces())) {
    const key = race.accesses
      .map(({ file, line }) => `${file}:${line}`)
      .toSorted()
      .join();
    if (!byLines.has(key)) byLines.set(key, race);
  }
  return [...byLines.values()];
}

// Runs one policy on trace after trace until it fails. Then it looks for races, and for the design.

import { sumOf } from '../../base/statistics.ts';
import { printable } from '../../base/text.ts';
import { PolicyViolation, violationOf } from '../../check/violation.ts';
import type { Engine, EngineOptions } from '../../engine/engine.ts';
import { Fault } from '../../engine/fault.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import { allocates } from '../../engine/watcher.ts';
import { forEachBatch } from '../../trace/batches.ts';
import type { Trace } from '../../trace/trace.ts';
import { findLikeness } from '../likeness/likeness.ts';
import { Placements } from '../likeness/placements.ts';
import { Requirement } from '../likeness/requirement.ts';
import type { Result } from '../results/results.ts';
import { Session } from '../session.ts';
import { testThreads, type ThreadTest, type TraceFault } from './threads.ts';
import { type Findings, placedNothing } from './verdict.ts';

export interface Exercise {
  open(): Promise<Trace>;
  /** Whether it is so small that a failed request is a fault, and its figures mean little. */
  isTiny: boolean;
}

export interface AuditOptions extends EngineOptions {
  /** A design that the policy must place blocks like. */
  like?: LoadedPolicy;
  /** How to search an allocator in C for races. Without it there is no search. */
  threadTest?: Omit<ThreadTest, 'heap' | 'replay'>;
}

export async function audit(
  policy: LoadedPolicy,
  exercises: readonly Exercise[],
  { like, threadTest, ...options }: AuditOptions,
): Promise<Findings> {
  const passed: Findings['passed'] = [];
  const placements: Placements[] = [];
  const requirement = like && new Requirement(policy, like, options);
  const common: Findings = { policy: policy.spec, facts: policy.host?.facts, passed };
  let header = 0;

  for (const exercise of exercises) {
    const { isTiny } = exercise;
    const trace = await exercise.open();
    const addRules = (engine: Engine): void => {
      if (isTiny && options.heapLimit === undefined) forbidFailures(engine);
      requirement?.impose(engine);
    };
    const fault = await faultOn(
      trace,
      policy,
      { ...options, addRules },
      {
        started({ engine }) {
          header = engine.allocator.header;
          if (!requirement) placements.push(new Placements(trace.name, engine));
        },
        finished(result) {
          if (options.heapLimit === undefined) requireService(result);
          passed.push({ result, isTiny });
        },
      },
    );
    if (fault) return { ...common, fault: { ...fault, parting: requirement?.parting } };
  }

  if (policy.host && threadTest) {
    const replay = (trace: Trace): Promise<TraceFault | undefined> =>
      faultOn(trace, policy, options);
    Object.assign(common, await testThreads(policy.host, { ...threadTest, heap: options, replay }));
    if (common.fault) return common;
  }

  // With no block placed, every design would agree.
  if (placedNothing(common)) return common;
  if (requirement) {
    const calls = sumOf(passed, ({ result }) => result.end.ops);
    const likeness = { design: requirement.design.spec, calls, shift: requirement.shift };
    return { ...common, likeness };
  }
  const emulated = policy.host?.facts.emulated ?? [];
  const likely = policy.isBuiltIn ? policy.spec : undefined;
  const likeness = await findLikeness({ placements, header, emulated, options, likely });
  const isLikenessPartial = placements.some(({ isWhole }) => !isWhole);
  return { ...common, likeness, isLikenessPartial };
}

async function faultOn(
  trace: Trace,
  policy: LoadedPolicy,
  options: Omit<Parameters<typeof Session.start>[2], 'check'>,
  listener?: { started(session: Session): void; finished(result: Result): void },
): Promise<TraceFault | undefined> {
  let session: Session | undefined;
  try {
    const running = (session = await Session.start(policy, trace, { ...options, check: true }));
    listener?.started(running);
    const result = await running.finish(await forEachBatch(trace, (batch) => running.play(batch)));
    listener?.finished(result);
    return undefined;
  } catch (error) {
    return { ...violationOf(error), trace: trace.name };
  } finally {
    session?.close();
    await trace.close();
  }
}

function requireService({ trace, policy, end }: Result): void {
  if (end.allocs > 0 || end.failed === 0) return;
  const message = `${printable(trace)}: ${printable(policy)} returned NULL for every request`;
  throw new PolicyViolation('refusal', message, end.line, []);
}

function forbidFailures(engine: Engine): void {
  engine.watchers.push({
    after(call) {
      if (!allocates(call) || call.address !== 0) return;
      throw new Fault(
        'refusal',
        `it returned NULL, with only ${engine.liveBytes} bytes in use\nIf it is meant to refuse such a request, give check a trace that suits it.`,
      );
    },
  });
}

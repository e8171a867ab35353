// All that `check` does to one policy: its traces, then edge cases, races, speed and its design.

import { InputError, UnusablePolicy } from '../../base/errors.ts';
import { sumOf } from '../../base/statistics.ts';
import { printable } from '../../base/text.ts';
import { violationOf } from '../../check/violation.ts';
import type { EngineOptions } from '../../engine/engine.ts';
import type { Host } from '../../engine/hosted.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { OptionalCall } from '../../trace/leave-out.ts';
import { findLikeness } from '../likeness/likeness.ts';
import { Requirement } from '../likeness/requirement.ts';
import { testThreads, type ThreadTest } from './threads.ts';
import { type Exercise, replay, runTraces, type TraceFindings } from './traces.ts';
import { addFault, type Findings, placedNothing, resultsOf } from './verdict.ts';

export interface AuditOptions {
  heap: EngineOptions;
  /** A design that the policy must place blocks like. */
  like?: LoadedPolicy;
  /** How to search an allocator in C for races. Without it there is no search. */
  threadTest?: Omit<ThreadTest, 'heap' | 'replay' | 'without'>;
  /** What a slip on an edge case of the C standard counts as. Without it, none is tried. */
  edges?: 'warning' | 'fault';
  /** The calls that the exercises lack, and that nothing else may make. */
  without: readonly OptionalCall[];
}

export async function audit(
  policy: LoadedPolicy,
  exercises: readonly Exercise[],
  options: AuditOptions,
): Promise<Findings> {
  const { heap, like, without } = options;
  const { spec, host } = policy;
  const requirement = like && new Requirement(policy, like);
  const found = await runTraces(policy, exercises, heap, requirement);
  const { outcomes, faults, problem, hasBadTrace, placements, header } = found;
  const findings: Findings = {
    policy: spec,
    facts: host?.facts,
    without,
    outcomes,
    faults,
    problem,
    hasBadTrace,
  };
  if (hasBadTrace) return findings;
  try {
    if (host) await testInC(policy, host, options, found, findings);
  } catch (error) {
    throw error instanceof InputError ? new UnusablePolicy(error.message) : error;
  }

  // With no block placed, every design would agree.
  if (faults.length > 0 || placedNothing(findings)) return findings;
  if (requirement) {
    const calls = sumOf(resultsOf(findings), ({ end }) => end.ops);
    const likeness = { design: requirement.design.spec, calls, shift: requirement.shift };
    return { ...findings, likeness };
  }
  const emulated = host?.facts.emulated ?? [];
  const likely = policy.isBuiltIn ? spec : undefined;
  const likeness = await findLikeness({ placements, header, emulated, likely });
  const isLikenessPartial = placements.some(({ isWhole }) => !isWhole);
  return { ...findings, likeness, isLikenessPartial };
}

/** What only an allocator in C can be asked. It adds to `findings`. */
async function testInC(
  policy: LoadedPolicy,
  host: Host,
  { threadTest, edges, without, heap }: AuditOptions,
  { agains }: TraceFindings,
  findings: Findings,
): Promise<void> {
  const { outcomes, faults } = findings;
  // One that fails on ordinary calls would fail on these for the same reason.
  const isWorking = outcomes[0].result && outcomes.every((one) => one.result ?? !one.isTiny);
  if (edges && isWorking) findings.edges = host.tryEdges(without);

  if (threadTest && faults.length === 0) {
    const { threads, fault } = await testThreads(host, {
      ...threadTest,
      heap,
      without,
      replay: (trace) =>
        replay(trace, policy, heap).then(
          () => undefined,
          (error: unknown) => ({ ...violationOf(error), trace: trace.name }),
        ),
    });
    findings.threads = threads;
    if (fault) addFault(findings, fault);
  }

  if (host.facts.lab && faults.length === 0) {
    const traces = agains.filter((_, at) => !outcomes[at].isTiny);
    findings.driverTime = traces.every((again) => again !== undefined)
      ? await host.timeAsDriver(traces)
      : { obstacle: 'a pipe cannot be read again' };
  }

  for (const { name, problem } of edges === 'fault' ? (findings.edges ?? []) : []) {
    if (problem === undefined) continue;
    const message = `${printable(policy.spec)} failed on the edge case "${name}"\n${problem}`;
    addFault(findings, { kind: 'edge-case', message, line: 0, shrunkTrace: [], trace: name });
  }
}

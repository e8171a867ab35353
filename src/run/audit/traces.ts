// Runs one policy on trace after trace, and goes on past a fault.

import { InputError, UnusablePolicy } from '../../base/errors.ts';
import { hex, printable } from '../../base/text.ts';
import { RefusalRule } from '../../check/refusals.ts';
import type { Subject } from '../../check/supervisor.ts';
import { PolicyViolation, symptomOf } from '../../check/violation.ts';
import type { Engine, EngineOptions } from '../../engine/engine.ts';
import { Fault } from '../../engine/fault.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { Culprit } from '../../engine/scheduler.ts';
import { isBounded } from '../../heap/heap.ts';
import { MALLOC, MEMALIGN } from '../../trace/batch.ts';
import { forEachBatch } from '../../trace/batches.ts';
import { builderOf } from '../../trace/loose-calls.ts';
import type { Trace } from '../../trace/trace.ts';
import { traceIn } from '../../trace/workloads/sketch.ts';
import { Placements } from '../likeness/placements.ts';
import type { Requirement } from '../likeness/requirement.ts';
import type { Result } from '../results/results.ts';
import { Session } from '../session.ts';
import { FaultList } from './fault-list.ts';
import type { Findings, Outcome } from './verdict.ts';

/** Once an allocator in C has hung, no later trace waits as long. */
const CALL_SECONDS_AFTER_A_HANG = 0.1;

export interface Exercise {
  open(): Promise<Trace>;
  /** Whether it is so small that a failed request is a fault, and its figures mean little. */
  isTiny: boolean;
  placement?: 'isolated';
}

export interface TraceFindings extends Pick<
  Findings,
  'outcomes' | 'faults' | 'problem' | 'hasBadTrace'
> {
  /** For the search for a design, which is not made after a fault or if a design is required. */
  placements: Placements[];
  header: number;
  /** For each trace, a way to read it again, unless it is a pipe. */
  agains: Trace['again'][];
}

export async function runTraces(
  policy: LoadedPolicy,
  exercises: readonly Exercise[],
  heap: EngineOptions,
  requirement: Requirement | undefined,
): Promise<TraceFindings> {
  const found: TraceFindings = { outcomes: [], faults: [], placements: [], header: 0, agains: [] };
  const faults = new FaultList();
  const refusals = isBounded(heap) ? undefined : new RefusalRule(policy, heap);
  let callSeconds: number | undefined;

  /** Keeps what the earlier traces showed, if there were any. */
  function endAtBadTrace(error: unknown): undefined {
    const isBadTrace = error instanceof InputError && !(error instanceof UnusablePolicy);
    if (!isBadTrace || found.outcomes.length === 0) throw error;
    found.problem = error.message;
    found.hasBadTrace = true;
  }

  for (const [index, exercise] of exercises.entries()) {
    const { isTiny, placement } = exercise;
    const options = { ...heap, placement: placement ?? heap.placement };
    const trace = await exercise.open().catch(endAtBadTrace);
    if (!trace) break;
    const outcome: Outcome = { trace: trace.name, isTiny };
    const addRules = (subject: Subject): void => {
      refusals?.impose(subject, isTiny);
      requireLabAlignment(policy, subject.engine);
      requirement?.impose(subject.engine, options);
    };
    const started = ({ engine }: Session): void => {
      found.header = engine.allocator.header;
      if (!requirement && faults.isEmpty)
        found.placements.push(new Placements(trace.name, engine, options));
    };
    const effortFor = (symptom: string): number => faults.effortFor(symptom);
    found.agains.push(trace.again);
    try {
      const result = await replay(
        trace,
        policy,
        { ...options, callSeconds, addRules, effortFor },
        started,
      );
      if (refusals) requireService(result);
      found.outcomes.push({ ...outcome, result });
    } catch (error) {
      if (error instanceof UnusablePolicy && !faults.isEmpty) {
        found.problem = error.message;
        break;
      }
      if (!(error instanceof PolicyViolation)) {
        endAtBadTrace(error);
        break;
      }
      const { kind, line } = error;
      found.outcomes.push({ ...outcome, failure: { kind, line, fault: 0 } });
      const parting = kind === 'unlike' ? requirement?.parting : undefined;
      const culprit = await culpritOf(error, policy, options);
      const needsPlacement =
        placement && (kind === 'unlike' || !(await recurs(error, policy, { ...heap, addRules })));
      const needed = needsPlacement ? placement : undefined;
      faults.add(index, error, { trace: trace.name, culprit, parting, placement: needed });
      if (endsAudit(error, policy)) break;
      if (kind === 'hang') callSeconds = CALL_SECONDS_AFTER_A_HANG;
    }
  }

  for (const [at, { fault, traces }] of faults.sorted().entries()) {
    found.faults.push(fault);
    for (const index of traces) found.outcomes[index].failure!.fault = at;
  }
  return found;
}

/** With every check. A fault is thrown. */
export async function replay(
  trace: Trace,
  policy: LoadedPolicy,
  options: Omit<Parameters<typeof Session.start>[2], 'check'>,
  started?: (session: Session) => void,
): Promise<Result> {
  let session: Session | undefined;
  try {
    const running = (session = await Session.start(policy, trace, { ...options, check: true }));
    started?.(running);
    return await running.finish(await forEachBatch(trace, (batch) => running.play(batch)));
  } finally {
    session?.close();
    await trace.close();
  }
}

/** Whether the shrunk trace fails under these options too. An unshrunk one is not tried. */
async function recurs(
  { evidence }: PolicyViolation,
  policy: LoadedPolicy,
  options: Parameters<typeof replay>[2],
): Promise<boolean> {
  if (!evidence?.shrunk) return false;
  const trace = traceIn(builderOf('shrunk', evidence.shrunk.calls));
  const hasty = { ...options, callSeconds: CALL_SECONDS_AFTER_A_HANG, effortFor: () => 0 };
  return replay(trace, policy, hasty).then(
    () => false,
    (error: unknown) => error instanceof PolicyViolation,
  );
}

/** Whether more traces would only show the same again, or would take too long. */
function endsAudit({ kind, evidence }: PolicyViolation, { host }: LoadedPolicy): boolean {
  const needsNoCall = !evidence || evidence.shrunk?.calls.length === 0;
  return needsNoCall || kind === 'unlike' || kind === 'memory' || (kind === 'hang' && !host);
}

async function culpritOf(
  { evidence }: PolicyViolation,
  { host }: LoadedPolicy,
  options: EngineOptions,
): Promise<Culprit | undefined> {
  const { calls = [], fault } = evidence?.shrunk ?? {};
  if (!host || !fault || calls.length === 0 || ['unlike', 'memory'].includes(fault.kind))
    return undefined;
  try {
    return await (await host.scheduler(options)).culpritOf(calls, fault);
  } catch (error) {
    // The fault stands even if the scheduler cannot run here.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function requireService({ trace, policy, end }: Result): void {
  if (end.allocs > 0 || end.failed === 0) return;
  const message = `${printable(trace)}: ${printable(policy)} returned NULL for every request`;
  const symptoms = [symptomOf({ kind: 'refusal', message }, MALLOC)];
  throw new PolicyViolation('refusal', message, end.line, [], { symptoms });
}

function requireLabAlignment({ host, parameters }: LoadedPolicy, engine: Engine): void {
  const alignment = host?.facts.lab?.alignment;
  if (alignment === undefined || 'align' in parameters) return;
  engine.watchers.push({
    after({ op, address }) {
      if (op === MEMALIGN || address % alignment === 0) return;
      throw new Fault(
        'misaligned',
        `${hex(address)} is not aligned to the ${alignment} that the lab's driver requires`,
      );
    },
  });
}

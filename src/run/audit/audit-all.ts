// `check`: audits each policy that was named, in this process or in a plug-in's own.

import { printable } from '../../base/text.ts';
import { InputError, UnusablePolicy } from '../../base/errors.ts';
import { PolicyViolation, violationOf } from '../../check/violation.ts';
import { inFixedHeap, type LoadedPolicy } from '../../engine/loaded-policy.ts';
import { DEFAULT_PAGE_SIZE, type HeapOptions } from '../../heap/heap.ts';
import { leavingOut, type OptionalCall } from '../../trace/leave-out.ts';
import type { Trace } from '../../trace/trace.ts';
import { CASES, sketchOf } from '../../trace/workloads/cases.ts';
import { BUNDLED_RECORDINGS } from '../../trace/workloads/catalogue.ts';
import { plainFirst } from '../likeness/placements.ts';
import type { Loader } from '../load/load-policy.ts';
import { isLibrarySpec, isNativeSpec, isPlugInSpec, needsOwnProcess } from '../load/spec.ts';
import type { PlugInProcess } from '../workers/plug-in-process.ts';
import { WorkerPool } from '../workers/pool.ts';
import { audit, type AuditOptions } from './audit.ts';
import type { RaceProgress } from './threads.ts';
import type { Exercise } from './traces.ts';
import { addFault, type Audit, type Findings, judged } from './verdict.ts';

export interface AuditRequest extends HeapOptions {
  /** With none, heapsim's own traces are used. */
  inputs: readonly string[];
  /** The spec of a design that each policy must place blocks like. */
  like?: string;
  /** True makes any race a fault, and false skips the search for races. */
  races?: boolean;
  /** Makes a slip on an edge case of the C standard a fault. */
  strict?: boolean;
  without?: readonly OptionalCall[];
}

/** What an audit needs from the command, which shows progress and handles signals. */
export interface AuditContext {
  load: Loader;
  open(input: string): Promise<Trace>;
  openBundled(name: string): Promise<Trace>;
  onTrace(policy: string, index: number, count: number): void;
  onRaceSearch(policy: string, progress: RaceProgress): void;
}

/** `request` is passed whole to a plug-in's process, whose `audit` job calls `auditSpec`. */
export async function auditAll(
  specs: readonly string[],
  request: AuditRequest,
  context: AuditContext,
): Promise<Audit[]> {
  const { like, inputs } = request;
  // A bad `--like` spec is a usage error, not a failed submission.
  if (like !== undefined && !needsOwnProcess(like)) await loadDesign(like, context);
  refuseSharedStdin(inputs, specs.length);
  const library = specs.find(isLibrarySpec);
  if (library !== undefined) {
    throw new InputError(
      `${printable(library)} is a real library, which check cannot see into\nTo have its blocks verified, add --check to replay.`,
    );
  }
  if (request.races && !specs.some(isNativeSpec)) {
    throw new InputError(
      '--threads needs an allocator in C\nA policy gets its calls one at a time, so leave it out.',
    );
  }
  if (request.strict && !specs.some(isNativeSpec)) {
    throw new InputError(
      '--strict needs an allocator in C\nheapsim handles the edge cases for a policy, so leave it out.',
    );
  }

  const isAlone = specs.length === 1;
  const findings: Findings[] = [];
  for (const spec of specs) {
    const plugIns = [spec, like ?? ''].filter(needsOwnProcess);
    const found =
      plugIns.length > 0
        ? WorkerPool.with((pool) => auditIn(pool.process(plugIns), spec, request, isAlone))
        : auditSpec(spec, request, isAlone, context);
    findings.push(...(await found));
  }
  return findings.map(judged);
}

/** Audits in this process. A C file with several allocators has findings for each. */
export async function auditSpec(
  spec: string,
  request: AuditRequest,
  isAlone: boolean,
  context: AuditContext,
): Promise<Findings[]> {
  const {
    inputs,
    pageSize,
    placement,
    heapLimit,
    fixedHeap,
    races,
    strict,
    without = [],
  } = request;
  // The user's own traces may avoid what the allocator cannot do.
  const edges = strict ? 'fault' : inputs.length === 0 ? 'warning' : undefined;
  const like = request.like === undefined ? undefined : await loadDesign(request.like, context);
  let policies: LoadedPolicy[];
  try {
    policies = await context.load(spec);
  } catch (error) {
    return [notRun(spec, error, isAlone)];
  }
  refuseSharedStdin(inputs, policies.length);
  const findings: Findings[] = [];
  for (const policy of policies) {
    const exercises = exercisesOf(request, context).map((exercise, at, all) => ({
      ...exercise,
      async open() {
        context.onTrace(policy.spec, at, all.length);
        return leavingOut(without, await exercise.open());
      },
    }));
    const threadTest: AuditOptions['threadTest'] =
      races === false
        ? undefined
        : {
            isRequired: races === true,
            blamesAnyCall: inputs.length === 0,
            onProgress: (progress) => context.onRaceSearch(policy.spec, progress),
          };
    const heap = { pageSize, placement, heapLimit, fixedHeap };
    const options = { heap, like, threadTest, edges, without } as const;
    const isOnlyRow = isAlone && policies.length === 1;
    findings.push(
      await inFixedHeap(policy, fixedHeap)
        .then((fixed) => audit(fixed, exercises, options))
        .catch((error: unknown) =>
          notRun(policy.spec, error, isOnlyRow || !(error instanceof UnusablePolicy)),
        ),
    );
  }
  return findings;
}

type AuditJob = (spec: string, request: AuditRequest, isAlone: boolean) => Findings[];

async function auditIn(
  worker: PlugInProcess,
  spec: string,
  request: AuditRequest,
  isAlone: boolean,
): Promise<Findings[]> {
  let isLoaded = false;
  try {
    await worker.loaded;
    isLoaded = true;
    const findings = await worker.ask<AuditJob>('audit', spec, request, isAlone);
    const late = await worker.finish();
    for (const one of findings)
      if (late && one.faults.length === 0) addFault(one, { ...late, trace: '' });
    return findings;
  } catch (error) {
    if (error instanceof PolicyViolation) {
      const findings: Findings = { policy: spec, outcomes: [], faults: [] };
      addFault(findings, { ...violationOf(error), trace: '' });
      return [findings];
    }
    return [notRun(spec, error, isAlone || isLoaded || !isPlugInSpec(spec))];
  }
}

/** In a batch, a submission that does not build, or that reaches a limit, gets a row, and the others still run. */
function notRun(policy: string, error: unknown, isFatal: boolean): Findings {
  if (!(error instanceof InputError) || isFatal) throw error;
  return { policy, outcomes: [], faults: [], problem: error.message };
}

function refuseSharedStdin(inputs: readonly string[], policies: number): void {
  if (inputs.includes('-') && policies > 1)
    throw new InputError('standard input can serve only one allocator\nPut the trace in a file.');
}

async function loadDesign(spec: string, { load }: AuditContext): Promise<LoadedPolicy> {
  if (!isNativeSpec(spec) && !isLibrarySpec(spec)) return (await load(spec))[0];
  throw new InputError(
    '--like takes a built-in policy or a plug-in\nFor two allocators in C, compare what replay --addresses prints.',
  );
}

function exercisesOf(request: AuditRequest, context: AuditContext): Exercise[] {
  const { inputs, like, pageSize = DEFAULT_PAGE_SIZE } = request;
  if (inputs.length > 0)
    return inputs.map((input) => ({ isTiny: false, open: () => context.open(input) }));
  const cases = CASES.map((one) => {
    const sketch = sketchOf(one, pageSize);
    const placement = request.placement ? undefined : one.placement;
    return { isTiny: one.isTiny, placement, batch: sketch.batch, open: async () => sketch.trace() };
  });
  return [
    // So that --like stops where the search for the nearest design did.
    ...(like === undefined ? cases : plainFirst(cases)),
    ...BUNDLED_RECORDINGS.map((name) => ({ isTiny: false, open: () => context.openBundled(name) })),
  ];
}

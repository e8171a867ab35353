import { counted, printable } from '../../base/text.ts';
import { PolicyViolation } from '../../check/violation.ts';
import { type SizedTrace, sizeReport } from '../../report/commands/size.ts';
import { render } from '../../report/render/render.ts';
import type { PolicySet } from '../../run/compare/policy-set.ts';
import { needsOf, sizeFor } from '../../run/size/size.ts';
import { StoredTraces } from '../../run/workers/stored-traces.ts';
import { makingFailedCalls } from '../../trace/failed-calls.ts';
import { CallStore } from '../../trace/store/call-store.ts';
import { BadTraces } from '../bad-traces.ts';
import { checkInputs, openInput, warnOfNotes } from '../inputs.ts';
import type { InputFlags, OutputFlags } from '../options.ts';
import type { PolicyListFlags } from '../policy-list.ts';
import { withPolicies } from '../policy-specs.ts';
import { loadPaint } from '../terminal/colour.ts';
import { eraseStatus, failCheck, failInput, showStatus, stdout } from '../terminal/streams.ts';

export type SizeFlags = InputFlags & OutputFlags & PolicyListFlags;

export function sizeTraces(inputs: string[], specs: string[], flags: SizeFlags): Promise<void> {
  checkInputs(inputs, flags);
  return withPolicies(specs, async (policies) => {
    const sized: SizedTrace[] = [];
    const badTraces = new BadTraces();
    for (const input of inputs)
      await badTraces.attempt(async () => void sized.push(await sizeTrace(input, policies, flags)));
    const withSizes = sized.filter(({ sizings }) => sizings.length > 0);
    if (withSizes.length > 0)
      stdout.writeAll(render(sizeReport(withSizes), flags.format, await loadPaint()));
    if (flags.format === 'json' || flags.format === 'csv')
      for (const { trace } of withSizes) warnOfNotes(trace);
    const errors = new Map(sized.flatMap((one) => one.errors).map((one) => [one.message, one]));
    for (const [message, error] of errors)
      (error instanceof PolicyViolation ? failCheck : failInput)(message);
    badTraces.report();
  });
}

function sizeTrace(
  input: string,
  { sound, pool }: PolicySet,
  flags: SizeFlags,
): Promise<SizedTrace> {
  return CallStore.with(async (store) => {
    const trace = await store.read(makingFailedCalls(await openInput(input, flags, true)));
    const needs = needsOf(trace);
    const stored = new StoredTraces([trace], pool, { check: false });
    let tried = 0;
    const onTried = (): void =>
      showStatus(`${printable(trace.name)}: tried ${counted(++tried, 'heap')}`);
    const outcomes = await Promise.all(
      sound.map((policy) => sizeFor(policy, trace, needs, stored, onTried)),
    );
    return {
      trace,
      needs,
      sizings: outcomes.flatMap((outcome) => (outcome instanceof Error ? [] : outcome)),
      errors: outcomes.filter((outcome) => outcome instanceof Error),
    };
  }).finally(eraseStatus);
}

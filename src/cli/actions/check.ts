// What `heapsim check` does. It is loaded only when that runs.

import { existsSync } from 'node:fs';
import { InputError } from '../../base/errors.ts';
import { checkOutputPath } from '../../base/system/write-file.ts';
import { commandText, grouped, printable } from '../../base/text.ts';
import type { HeapOptions } from '../../heap/heap.ts';
import { isFolder } from '../../native/source/files.ts';
import { nativePathOf } from '../../native/source/spec.ts';
import { checkReport, faultMessages } from '../../report/commands/check.ts';
import { render } from '../../report/render/render.ts';
import { shortened } from '../../report/terminal/text.ts';
import { partingText } from '../../report/terminal/textbook.ts';
import { EXACT, HUMAN } from '../../report/units.ts';
import {
  auditAll,
  type AuditContext,
  type AuditRequest,
  auditSpec,
} from '../../run/audit/audit-all.ts';
import type { RaceProgress } from '../../run/audit/threads.ts';
import { type Audit, type Findings, resultsOf } from '../../run/audit/verdict.ts';
import { isNamedSpec } from '../../run/load/spec.ts';
import type { OptionalCall } from '../../trace/leave-out.ts';
import { checkInputs, openBundled, openInput, warnOfNotes } from '../inputs.ts';
import type { InputFlags, OutputFlags } from '../options.ts';
import { deliver } from '../output/files.ts';
import { loadPolicies, namesOwnPolicy } from '../policy-specs.ts';
import { loadPaint } from '../terminal/colour.ts';
import {
  eraseStatus,
  failCheck,
  failInput,
  showStatus,
  stderr,
  stdout,
} from '../terminal/streams.ts';

export interface CheckFlags extends InputFlags, OutputFlags, HeapOptions {
  like?: string;
  save?: string;
  races?: boolean;
  strict?: boolean;
  without?: OptionalCall[];
  exact?: boolean;
}

export async function check(
  first: string,
  more: readonly string[],
  flags: CheckFlags,
): Promise<void> {
  const words = [first, ...more];
  // Among folders of submissions, one with no code must get a row too.
  const hasFolders = words.some((word) => isFolder(word) && namesOwnPolicy(word));
  const isPolicy = (word: string): boolean =>
    namesOwnPolicy(word) ||
    (hasFolders && isFolder(word)) ||
    (isNamedSpec(word) && !existsSync(word));
  const specs = [...new Set(words.some(isPolicy) ? words.filter(isPolicy) : [first])];
  const inputs = words.filter((word) => !specs.includes(word));
  if (flags.threads !== undefined && !inputs.includes('random')) {
    throw new InputError(
      '--threads with a number is for the random workload\nTo require thread safety, leave out the number.',
    );
  }
  checkInputs(inputs, flags);
  if (flags.save !== undefined) checkSavePath(flags.save, specs, inputs);

  const request = { ...flags, inputs };
  const audits = await auditAll(specs, request, contextOf(request));
  eraseStatus();
  await conclude(audits, flags);
}

/** The job of a plug-in's process. */
export function auditHere(
  spec: string,
  request: AuditRequest & InputFlags,
  isAlone: boolean,
): Promise<Findings[]> {
  return auditSpec(spec, request, isAlone, contextOf(request)).finally(eraseStatus);
}

function contextOf(flags: InputFlags): AuditContext {
  return {
    load: loadPolicies,
    open: (input) => openInput(input, flags),
    openBundled,
    onTrace: (policy, index, count) => showStage(policy, `trace ${index + 1} of ${count}`),
    onRaceSearch: (policy, progress) => showStage(policy, raceStageOf(progress)),
  };
}

function showStage(policy: string, stage: string): void {
  showStatus(`${shortened(printable(policy), 40)} ${stage}`);
}

function raceStageOf(progress: RaceProgress): string {
  if (progress === 'building') return 'building for the race search';
  if (progress === 'shrinking') return 'shrinking a race';
  return `schedule ${grouped(progress.schedules)} of ${grouped(progress.most)}`;
}

function checkSavePath(path: string, specs: readonly string[], inputs: readonly string[]): void {
  if (specs.length > 1)
    throw new InputError('--save holds one trace\nCheck one allocator at a time.');
  // If the user forgets the name, the next argument is a source file, which must not be overwritten.
  if (/\.(c|cc|cpp|cxx|h|hpp|so|[cm]?[jt]s)$/i.test(path)) {
    throw new InputError(
      `${printable(path)}: --save writes a trace\nFollow it with a name such as bug.txt.`,
    );
  }
  checkOutputPath(path, [...inputs, nativePathOf(specs[0]) ?? specs[0]]);
}

async function conclude(audits: readonly Audit[], flags: CheckFlags): Promise<void> {
  const paint = await loadPaint();
  stdout.writeAll(render(checkReport(audits, flags.exact ? EXACT : HUMAN), flags.format, paint));
  const results = audits.flatMap(resultsOf);
  for (const [name, notes] of new Map(results.map(({ trace, input }) => [trace, input.notes]))) {
    warnOfNotes({ name, notes });
  }

  for (const audit of audits) {
    for (const message of faultMessages(audit, audits.length === 1)) {
      stderr.write('\n');
      (audit.hasBadTrace ? failInput : failCheck)(message);
    }
    for (const { parting, trace, line } of audit.faults) {
      if (parting && flags.format === 'table')
        stdout.write(`\n${partingText(parting, `${trace}:${line}`, paint)}`);
    }
  }
  const first = audits.find(({ faults }) => faults.at(0)?.shrunkTrace.length);
  if (!first && flags.save !== undefined && audits.some(({ faults }) => faults.length > 0))
    stderr.write(`\nNo fault has a shrunk trace, so ${printable(flags.save)} was not written.\n`);
  if (!first) return;
  const [fault, ...others] = first.faults;
  const calls = others.length > 0 ? 'each call of the first fault' : 'each of these calls';
  const heapFlags = {
    '--page-size': flags.pageSize,
    '--placement': fault.placement ?? flags.placement,
    '--heap-limit': flags.heapLimit,
    '--fixed-heap': flags.fixedHeap,
  };
  const replay = commandText([
    ...['heapsim', 'replay', flags.save ?? 'bug.txt', '--policy', first.policy, '--show', 'each'],
    ...Object.entries(heapFlags).flatMap(([flag, value]) =>
      value === undefined ? [] : [flag, String(value)],
    ),
  ]);
  if (flags.save !== undefined) {
    await deliver(flags.save, [fault.shrunkTrace.map((line) => `${line}\n`).join('')]);
    stderr.write(`\nTo see the heap after ${calls}:\n  ${replay}\n`);
  } else if (audits.length === 1) {
    stderr.write(
      `\nTo see the heap after ${calls}, add --save bug.txt, and then run:\n  ${replay}\n`,
    );
  }
}

import { printable } from '../../base/text.ts';
import { statusOf } from '../faults.ts';
import type { RealAllocator } from './allocators.ts';
import type { Problem } from './measurement.ts';
import { describeStep, FINISHED, NO_STEP } from './plan-file.ts';
import type { RunFailure } from './run.ts';

export function unmeasuredText({ detail }: RunFailure): string {
  return `cannot read resident memory from /proc/self/status (${printable(detail)})`;
}

export function notInstalled(debianPackage: string): string {
  return `not installed; on Debian or Ubuntu: apt install ${debianPackage}`;
}

export function isAbsence({ detail }: RunFailure): boolean {
  return detail.includes('No such file');
}

function unavailable(failure: RunFailure, allocator: RealAllocator): string | undefined {
  const { name, detail } = failure;
  const [library] = allocator.libraries;
  if (name === 'no-setup') return `the library has no function ${detail}`;
  if (name === 'no-function') {
    return `the library has no function ${detail}; check the prefix, as in ./mine.so:prefix=my_`;
  }
  if (name !== 'unloadable') return undefined;
  const debianPackage = allocator.known?.debianPackage;
  if (debianPackage && isAbsence(failure)) return notInstalled(debianPackage);
  const reason = printable(detail.startsWith(library) ? detail.slice(library.length + 2) : detail);
  if (debianPackage) return `the library cannot be loaded (${reason}); check its settings`;
  if (reason.includes('undefined symbol')) return `${reason}; link in the file that defines it`;
  return reason.includes('No such file') && detail.startsWith(library)
    ? 'no such file; check the path'
    : `${reason}; it must be a library built with cc -shared -fPIC`;
}

/** Puts a failed run into words. A run with no plan fails only at start-up. */
export function problemOf(failure: RunFailure, allocator: RealAllocator, plan = ''): Problem {
  const reason = unavailable(failure, allocator);
  if (reason) return { status: 'unavailable', message: reason };

  const { name, step, said } = failure;
  const at = step === NO_STEP || step === FINISHED ? undefined : describeStep(plan, step);
  const parts = [
    describe(failure, at?.call, plan),
    said && `it said: ${printable(said.slice(0, 300))}`,
    allocator.advice,
  ];
  return { status: statusOf(name), message: parts.filter(Boolean).join('; '), line: at?.line };
}

function describe(failure: RunFailure, call: string | undefined, plan: string): string {
  const { name, step, detail } = failure;
  const where = call ? `in ${call}` : step === NO_STEP ? 'at start-up' : 'after the last call';
  const block = (): string =>
    `the block from line ${describeStep(plan, Number(detail.split(' ')[1])).line}`;
  switch (name) {
    case 'changed-earlier':
      return `${block()} was overwritten before ${call ? `this ${call}` : 'the end'}`;
    case 'lost-bytes':
      return `realloc lost the contents of ${block()}`;
    case 'overlaps-old':
      return `malloc returned a block that overlaps ${block()}`;
    case 'not-zeroed':
      return 'calloc returned a block that is not all zero';
    case 'misaligned':
      return 'memalign returned a block that is not aligned';
    case 'setup-failed':
      return `${printable(detail)} reported that it had failed`;
    case 'null':
      return `${call} returned NULL`;
    case 'memory':
      return `stopped ${where}, having taken nearly all free memory`;
    case 'unmeasured':
      return unmeasuredText(failure);
    case 'timeout':
      return `no progress for ${detail} s ${where}`;
    case 'signal':
      return `${detail} ${where}${call ? ' or in the use of its block' : ''}`;
    case 'exit':
      return `exited with status ${detail} ${where}`;
    default:
      return `the replayer could not run: ${printable(detail)}`;
  }
}

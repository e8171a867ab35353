// Validates a plug-in's members and results, which may not have the types that they promise.

import { InputError } from '../base/errors.ts';
import { isPowerOfTwo } from '../base/sizes.ts';
import { printable } from '../base/text.ts';
import { Fault } from '../engine/fault.ts';
import type { Extent } from '../indexes/range-set.ts';
import type { Allocator, AllocatorMetrics, Policy, Work } from '../policies/policy.ts';

export const SEE_TEMPLATE = 'Run "heapsim policies --template" for a policy that works.';

const METRICS = [
  'payloadBytes',
  'metadataBytes',
  'freeBytes',
  'freeLength',
  'largestFreeBytes',
] as const;
const OPTIONAL_METHODS = [
  'calloc',
  'realloc',
  'memalign',
  'threadExit',
  'mallocTrim',
  'usableSize',
  'metrics',
  'freeBlocks',
] as const;
const AN_ADDRESS = 'an address, or 0 for a failure';
const A_COUNT = 'a whole number from 0 up';

export function guarded(name: string, policy: Policy): Policy {
  const problem = shapeProblem(policy);
  if (problem) throw new InputError(`${printable(name)}: ${problem}\n${SEE_TEMPLATE}`);
  return { ...policy, create: (context) => guardedAllocator(policy.create(context), context.work) };
}

function shapeProblem(policy: Partial<Policy> | undefined): string | undefined {
  if (typeof policy?.create !== 'function') return 'its default export has no create() function';
  const earlier: string[] = [];
  for (const [name, parameter] of Object.entries(policy.parameters ?? {})) {
    const { default: value, choices, follows } = Object(parameter) as Record<string, unknown>;
    const isChoice = Array.isArray(choices) && choices.includes(value);
    if (!isChoice && (choices !== undefined || !['number', 'boolean'].includes(typeof value))) {
      return `parameter ${name} needs a default: a number, a boolean or one of its choices`;
    }
    if (follows !== undefined && !earlier.includes(follows as string)) {
      return `parameter ${name} must follow an earlier number parameter`;
    }
    if (typeof value === 'number') earlier.push(name);
  }
  return undefined;
}

function guardedAllocator(own: Partial<Allocator> | undefined, work: Work): Allocator {
  if (typeof own?.malloc !== 'function' || typeof own.free !== 'function') {
    throw new InputError(`create() must return an object with malloc and free\n${SEE_TEMPLATE}`);
  }
  const { alignment = 1, header = 0, locks } = own;
  if (!isPowerOfTwo(alignment) || !isCount(header) || !Array.isArray(locks ?? [])) {
    const rule = 'alignment must be a power of two, header a whole number and locks an array';
    throw new InputError(`${rule}\nCorrect what create() returns.`);
  }
  refuseMisspeltMethods(own);

  /** A member that is no function, such as an array called `freeBlocks`, is the policy's own. */
  function wrap<Result>(
    name: 'malloc' | 'free' | (typeof OPTIONAL_METHODS)[number],
    check: (result: unknown, name: string) => Result,
  ): ((...args: unknown[]) => Result) | undefined {
    const method: unknown = Reflect.get(own!, name);
    if (typeof method !== 'function') return undefined;
    return (...args) => {
      const result = check(Reflect.apply(method, own, args), name);
      count(work.searchSteps, 'work.searchSteps became', A_COUNT);
      count(work.insertSteps, 'work.insertSteps became', A_COUNT);
      return result;
    };
  }
  return {
    alignment,
    header,
    locks,
    malloc: wrap('malloc', checkedAddress)!,
    free: wrap('free', ignored)!,
    calloc: wrap('calloc', checkedAddress),
    realloc: wrap('realloc', checkedAddress),
    memalign: wrap('memalign', checkedAddress),
    threadExit: wrap('threadExit', ignored),
    mallocTrim: wrap('mallocTrim', ignored),
    usableSize: wrap('usableSize', (size) => count(size, 'usableSize returned', A_COUNT)),
    metrics: wrap('metrics', checkedMetrics),
    freeBlocks: wrap('freeBlocks', checkedExtents),
  };
}

/** A default would silently stand in for `usable_size` or `metric`. */
function refuseMisspeltMethods(own: object): void {
  const plain = (name: string): string =>
    name
      .toLowerCase()
      .replaceAll('_', '')
      .replace(/^metric$/, 'metrics');
  const names = [own, Object.getPrototypeOf(own) ?? {}].flatMap((one) =>
    Object.getOwnPropertyNames(one),
  );
  // A policy may have had a method of its own by such a name before heapsim knew of this one.
  for (const name of names.filter((one) => plain(one) !== plain('mallocTrim'))) {
    const meant = OPTIONAL_METHODS.find((method) => plain(method) === plain(name));
    if (meant === undefined || meant in own || typeof Reflect.get(own, name) !== 'function')
      continue;
    throw new InputError(`heapsim would never call ${name}\nDid you mean ${meant}?`);
  }
}

function ignored(): void {}

function checkedAddress(value: unknown, method: string): number {
  const hint = Number(value) < -65_536 ? ' (bit operators cut a number to 32 bits)' : '';
  return count(value, `${method} returned`, AN_ADDRESS + hint);
}

function checkedMetrics(value: unknown): AllocatorMetrics {
  const metrics = Object(value) as AllocatorMetrics;
  for (const key of METRICS) count(metrics[key], `metrics() gave ${key} as`, A_COUNT);
  count(metrics.listLength ?? 0, 'metrics() gave listLength as', A_COUNT);
  return metrics;
}

function checkedExtents(value: unknown): Extent[] {
  const extents =
    Symbol.iterator in Object(value) ? [...(value as Iterable<Extent | undefined>)] : [undefined];
  if (extents.every((extent): extent is Extent => isCount(extent?.address) && isCount(extent.size)))
    return extents;
  throw new InputError(
    'freeBlocks() must give an { address, size } for each block\nReturn an array of those.',
  );
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function count(value: unknown, what: string, wanted: string): number {
  if (isCount(value)) return value;
  throw new Fault('bad-value', `${what} ${printable(String(value))}, not ${wanted}`);
}

// One vocabulary for what the host and the replayer find wrong with an allocator.

import type { ViolationKind } from '../engine/fault.ts';

/**
 * Each name, with the `kind` that `check` reports. A comment lists the words of the fault's detail.
 * BLOCK is a slot in the host. In the replayer, BLOCK and SEED are the block's first step.
 */
const FAULT_KINDS = {
  signal: 'crash',
  exit: 'crash',
  loop: 'hang',
  blocked: 'hang',
  'system-calls': 'hang',
  endless: 'hang',
  deadlock: 'deadlock',
  timeout: 'hang', // SECONDS
  memory: 'memory',
  'no-space': 'memory', // BYTES
  misuse: 'bad-system-call', // MESSAGE
  'no-setup': 'refusal', // SYMBOL
  'setup-failed': 'refusal', // SYMBOL
  null: 'refusal',
  changed: 'changed-block', // OFFSET BLOCK
  'changed-earlier': 'changed-block', // OFFSET BLOCK
  'lost-bytes': 'lost-bytes', // OFFSET SEED BYTES_TO_KEEP
  'not-zeroed': 'not-zeroed', // OFFSET
  misaligned: 'misaligned', // ALIGNMENT
  'overlaps-old': 'overlap', // DISTANCE_FROM_OLD_BLOCK SEED
  overlaps: 'overlap', // BLOCK
  unmapped: 'unmapped-live-block', // BLOCK
  outside: 'outside-heap',
  static: 'outside-heap', // OFFSET_IN_LIBRARY
  foreign: 'outside-heap', // HEX_ADDRESS. Its code is 1 if the process has memory there.
  edge: 'edge-case', // MESSAGE
} as const satisfies Record<string, ViolationKind>;

/** An obstacle stops a run, but the cause is the library's file, the options or the machine. */
const OBSTACLES = [
  'unloadable',
  'no-function',
  'over-limit',
  'unsupported',
  'no-thread',
  'no-process',
  'no-resources',
  'unmeasured',
] as const;

export type FaultName = keyof typeof FAULT_KINDS | (typeof OBSTACLES)[number];

export function isObstacle(name: FaultName): boolean {
  return OBSTACLES.some((obstacle) => obstacle === name);
}

export type FaultStatus = 'crashed' | 'hung' | 'corrupt' | 'out-of-memory';

const STATUSES: Partial<Record<ViolationKind, FaultStatus>> = {
  crash: 'crashed',
  hang: 'hung',
  memory: 'out-of-memory',
  refusal: 'out-of-memory',
};

/** The `kind` in the JSON of `check`. A wild write can garble the name, which counts as a crash. */
export function kindOf(name: FaultName): ViolationKind {
  return Object.hasOwn(FAULT_KINDS, name) ? FAULT_KINDS[name as keyof typeof FAULT_KINDS] : 'crash';
}

/** The `status` in the JSON of `measure`. */
export function statusOf(name: FaultName): FaultStatus {
  return STATUSES[kindOf(name)] ?? 'corrupt';
}

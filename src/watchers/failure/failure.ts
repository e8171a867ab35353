// What is known of a request that failed. These are keys of the JSON output.

import type { Frame } from '../../trace/annotations.ts';
import type { Origin } from '../blame/blame.ts';

/** Too little is free; enough is free, but split up; or a block would fit, and the policy missed it. */
export const FAILURE_CAUSES = ['exhausted', 'fragmented', 'not-found'] as const;

/** A call, with its call site and that site's callers. A trace without stacks has no frames. */
export interface Request {
  line: number;
  size: number;
  frames: Frame[];
}

export interface Blocker extends Request, Origin {
  id: string;
  address: number;
  /** The calls since the one that last sized it. */
  ageCalls: number;
}

/** The fewest live blocks that keep free blocks from joining into one that would serve. */
export interface InTheWay {
  /** The run that would be free without them. */
  address: number;
  bytes: number;
  blocks: number;
  /** The lowest of them. */
  first: Blocker[];
}

/**
 * Addresses in equal cells. `0` to `4` is how much of a cell is used, in quarters and rounded up.
 * In the run of `InTheWay`, `X` is a cell with a block and `-` one without.
 */
export interface HeapMap {
  address: number;
  bytes: number;
  cells: string;
}

export interface FirstFailure extends Request {
  cause: (typeof FAILURE_CAUSES)[number];
  /** Whether the call failed in the log too, and so is in no other figure. */
  isFromLog: boolean;
  /** The free block that it needs, with header and padding. */
  neededBytes: number;
  /** The least block that the policy's search accepts for it. */
  soughtBytes: number;
  freeBytes: number;
  freeLength: number;
  largestFreeBytes: number;
  /** The last growth that the heap's limit refused in this call, and the room that was left. */
  refused: { bytes: number; roomBytes: number } | null;
  inTheWay: InTheWay | null;
  /** The whole heap, and then the run of `inTheWay` if it is a small part. */
  maps: HeapMap[];
}

/** The calls that returned null in a log, and what the policy does with them. */
export interface LoggedFailures {
  tried: number;
  served: number;
  first: (Pick<Request, 'line' | 'size'> & { served: boolean })[];
  /** Why none was tried. */
  obstacle?: string;
}

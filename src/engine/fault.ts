export type ViolationKind =
  | 'overlap'
  | 'outside-heap'
  | 'misaligned'
  | 'unmapped-live-block'
  | 'accounts'
  | 'bad-value'
  | 'bad-system-call'
  | 'exception'
  | 'hang'
  | 'deadlock'
  | 'crash'
  | 'memory'
  | 'changed-block'
  | 'lost-bytes'
  | 'not-zeroed'
  | 'refusal'
  | 'edge-case'
  | 'unlike';

/** A broken rule, as first seen: before it is tied to a line of the trace. */
export class Fault extends Error {
  constructor(
    readonly kind: ViolationKind,
    message: string,
    /** The first wrong byte in the result of a realloc. */
    readonly byte?: number,
  ) {
    super(message);
  }
}

import type { ViolationKind } from '../engine/fault.ts';

/** A policy broke a rule, threw, or never returned. The message is ready to show. */
export class PolicyViolation extends Error {
  override readonly name = 'PolicyViolation';

  constructor(
    readonly kind: ViolationKind,
    message: string,
    /** The trace line of the call; 0 if no call had been made. */
    readonly line: number,
    /** A short trace that fails in the same way, a line an entry. Empty if none was found. */
    readonly shrunkTrace: readonly string[],
  ) {
    super(message);
  }
}

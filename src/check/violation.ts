import type { Fault, ViolationKind } from '../engine/fault.ts';
import { REALLOC } from '../trace/batch.ts';
import type { LooseCall } from '../trace/loose-calls.ts';

export interface Shrunk {
  calls: LooseCall[];
  /** What these calls end in. */
  fault: Fault;
}

/** What tells one fault in a trace from another. */
export interface Evidence {
  /** As it first showed, and after shrinking. */
  symptoms: string[];
  shrunk?: Shrunk;
}

/** A PolicyViolation as plain data, which can pass between threads and processes. */
export type Violation = Pick<PolicyViolation, 'kind' | 'message' | 'line' | 'shrunkTrace'>;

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
    /** @internal */
    readonly evidence?: Evidence,
  ) {
    super(message);
  }
}

/** Throws any error that is not a PolicyViolation. */
export function violationOf(error: unknown): Violation {
  if (!(error instanceof PolicyViolation)) throw error;
  const { kind, message, line, shrunkTrace } = error;
  return { kind, message, line, shrunkTrace };
}

export function errorOf({ kind, message, line, shrunkTrace }: Violation): PolicyViolation {
  return new PolicyViolation(kind, message, line, shrunkTrace);
}

/** The line of source where a fault showed, or else its kind and whether a realloc showed it. */
export function symptomOf({ kind, message }: Pick<Fault, 'kind' | 'message'>, op: number): string {
  // A loop is interrupted at any of its lines.
  if (kind === 'hang') return kind;
  if (kind === 'exception') return message.replaceAll(/(?<!:\d*)\d+/g, '');
  return (
    /^ {2}at (.+:\d+) in /m.exec(message)?.[1] ??
    `${kind} ${op === REALLOC && kind !== 'misaligned'}`
  );
}

/** A paragraph without its lines of places and source, if the report has shown them all. */
export function withoutRepeats(paragraph: string, report: string): string {
  const [first, ...places] = paragraph.split('\n');
  return places.every((line) => report.includes(line)) ? first.replace(/:$/, '.') : paragraph;
}

/** For a fault with no call to blame. `when` is a phrase such as `in create()`. */
export function outsideTrace(
  { kind, message }: Pick<Fault, 'kind' | 'message'>,
  policy: string,
  when: string,
): PolicyViolation {
  return new PolicyViolation(kind, `${policy} failed ${when}\n${message}`, 0, []);
}
